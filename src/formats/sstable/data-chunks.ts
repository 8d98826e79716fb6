// Data.db is written in chunks of one length. CompressionInfo.db says where each compressed chunk starts, and the chunk
// ends with its checksum. A table without compression has CRC.db instead, which lists the checksums.

import { crc32, inflateSync } from 'node:zlib';
import { uncompressSync } from 'lz4-napi';
import snappy from 'snappyjs';
import { NO_BYTES } from '../../cql/bytes.js';
import {
  type Component,
  damagedData,
  type OpenFile,
  type SstableFiles,
  type UnreadableFileError,
  UnsupportedDataError,
} from './components.js';

/** Must not give, or make room for, more than `length` bytes. */
type Codec = (compressed: Buffer, length: number) => Buffer;

interface Compression {
  codec: Codec;
  chunkBytes: number;
  /** A chunk that would be this long or longer is stored as it is. */
  leastPlainBytes: number;
  dataBytes: number;
  chunks: number;
}

const CODECS = new Map<string, Codec>([
  [
    'LZ4Compressor',
    (compressed, length) => (compressed.readUInt32LE() === length ? uncompressSync(compressed) : NO_BYTES),
  ],
  ['SnappyCompressor', (compressed, length) => snappy.uncompress(compressed, length)],
  ['DeflateCompressor', (compressed, length) => inflateSync(compressed, { maxOutputLength: length })],
  ['NoopCompressor', (compressed) => compressed],
]);

const CLASS_NAME = /^[\w.$]{1,200}$/;
const BLOCK_BYTES = 1 << 20;
const LARGEST_CHUNK_BYTES = 16 << 20;
const CHECKSUM_BYTES = 4;
const OFFSET_BYTES = 8;

/** Reads a file from its start to its end. It does so in large blocks, as each read may be a round trip. */
class BlockReader {
  private block = NO_BYTES;
  position = 0;

  constructor(
    private readonly file: OpenFile,
    private readonly damaged: UnreadableFileError,
  ) {}

  get left(): number {
    return this.file.size - this.position;
  }

  async take(length: number): Promise<Buffer> {
    if (length > this.left) throw this.damaged;
    if (length > this.block.length) {
      const wanted = Math.min(Math.max(length, BLOCK_BYTES), this.left - this.block.length);
      const more = await this.file.read(this.position + this.block.length, wanted);
      if (more.length !== wanted) throw this.damaged;
      this.block = Buffer.concat([this.block, more]);
    }
    const taken = this.block.subarray(0, length);
    this.block = this.block.subarray(length);
    this.position += length;
    return taken;
  }

  async int(): Promise<number> {
    return (await this.take(4)).readUInt32BE();
  }

  async long(): Promise<number> {
    return Number((await this.take(8)).readBigUInt64BE());
  }

  async text(): Promise<string> {
    return (await this.take((await this.take(2)).readUInt16BE())).toString();
  }
}

/** Gives the data in order, uncompressed, and each chunk only after its checksum has been found right. */
export async function* readChunks(files: SstableFiles): AsyncGenerator<Buffer> {
  const damaged = damagedData(files.descriptor);
  const opened: OpenFile[] = [];
  const open = async (component: Component): Promise<BlockReader> => {
    opened.push(await files.open(component));
    return new BlockReader(opened.at(-1)!, damaged);
  };
  try {
    const info = await open('CompressionInfo').catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT') throw error;
    });
    if (info) {
      const compression = await readCompression(info, files, damaged);
      yield* compressedChunks(await open('Data'), info, compression, damaged);
    } else {
      yield* plainChunks(await open('Data'), await open('CRC'), damaged);
    }
  } finally {
    await Promise.all(opened.map((file) => file.close()));
  }
}

async function* plainChunks(data: BlockReader, checksums: BlockReader, damaged: Error): AsyncGenerator<Buffer> {
  const chunkBytes = await checksums.int();
  if (chunkBytes === 0 || chunkBytes > LARGEST_CHUNK_BYTES) throw damaged;
  while (data.left > 0) {
    const chunk = await data.take(Math.min(chunkBytes, data.left));
    if (crc32(chunk) !== (await checksums.int())) throw damaged;
    yield chunk;
  }
}

/** Leaves `info` at the first chunk's offset. */
async function readCompression(info: BlockReader, { descriptor }: SstableFiles, damaged: Error): Promise<Compression> {
  const codecName = await info.text();
  for (let texts = 2 * (await info.int()); texts > 0; texts--) await info.text();
  const chunkBytes = await info.int();
  const leastPlainBytes = descriptor.version.startsWith('m') ? Number.POSITIVE_INFINITY : await info.int();
  const dataBytes = await info.long();
  const chunks = await info.int();
  const isWhole = chunks > 0 && info.left === chunks * OFFSET_BYTES && dataBytes <= chunks * chunkBytes;
  if (!isWhole || !CLASS_NAME.test(codecName) || !Number.isInteger(Math.log2(chunkBytes))) throw damaged;

  const codec = CODECS.get(codecName);
  if (!codec) throw new UnsupportedDataError(descriptor, `is compressed with ${codecName}`);
  if (chunkBytes > LARGEST_CHUNK_BYTES)
    throw new UnsupportedDataError(descriptor, `has chunks of more than ${LARGEST_CHUNK_BYTES >> 20} MB`);
  return { codec, chunkBytes, leastPlainBytes, dataBytes, chunks };
}

async function* compressedChunks(
  data: BlockReader,
  offsets: BlockReader,
  compression: Compression,
  damaged: Error,
): AsyncGenerator<Buffer> {
  const { chunkBytes, dataBytes, chunks } = compression;
  // No codec comes near doubling what it is given.
  const mostStoredBytes = 2 * chunkBytes + 1024;
  if ((await offsets.long()) !== 0) throw damaged;
  for (let chunk = 0; chunk < chunks; chunk++) {
    const withChecksum = chunk + 1 < chunks ? (await offsets.long()) - data.position : data.left;
    if (withChecksum < CHECKSUM_BYTES || withChecksum > mostStoredBytes) throw damaged;
    const stored = await data.take(withChecksum - CHECKSUM_BYTES);
    if (crc32(stored) !== (await data.int())) throw damaged;

    const length = Math.min(chunkBytes, dataBytes - chunk * chunkBytes);
    // A compaction may end its file with an empty chunk.
    if (length <= 0) continue;
    const bytes = uncompress(stored, length, compression);
    if (bytes?.length !== length) throw damaged;
    yield bytes;
  }
}

function uncompress(stored: Buffer, length: number, { codec, leastPlainBytes }: Compression): Buffer | undefined {
  // A short last chunk that is stored as it is has been padded.
  if (stored.length >= leastPlainBytes)
    return stored.length === Math.max(length, leastPlainBytes) ? stored.subarray(0, length) : undefined;
  try {
    return codec(stored, length);
  } catch {
    return undefined;
  }
}
