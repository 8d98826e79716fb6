/** What the names of one SSTable's files have in common, such as `nb-12-big`. */
export interface Descriptor {
  name: string;
  version: string;
  /** `big` is the only one with an index file. */
  format: string;
}

export type Component = 'CompressionInfo' | 'CRC' | 'Data' | 'Index' | 'Statistics' | 'Summary';

export interface OpenFile {
  size: number;
  /** Gives fewer bytes only at the file's end. */
  read(position: number, length: number): Promise<Buffer>;
  close(): Promise<void>;
}

/** One SSTable's files, wherever they lie. */
export interface SstableFiles {
  descriptor: Descriptor;
  /** Fails with the code ENOENT for one that is not there. */
  open(component: Component): Promise<OpenFile>;
}

const STATISTICS_FILE = /^(.+)-Statistics\.db$/;
const DESCRIPTOR = /^([a-z]{2})-[^-]+-([a-z]+)$/;

/** The SSTables in a listing of a folder that are written through to their statistics, which come last. */
export function descriptorsIn(files: string[]): Descriptor[] {
  return files.flatMap((file) => {
    const name = STATISTICS_FILE.exec(file)?.[1];
    if (name === undefined) return [];
    const [, version = '', format = ''] = DESCRIPTOR.exec(name) ?? [];
    return [{ name, version, format }];
  });
}

export function componentName({ name }: Descriptor, component: Component): string {
  return `${name}-${component}.db`;
}

/** A file of Cassandra's that is cut short, damaged, or in a format that is not known here. The message holds no key. */
export class UnreadableFileError extends Error {
  override name = 'UnreadableFileError';
}

/** A data file that may be sound, but is written in a way that is not known here. It is thrown before any data is given. */
export class UnsupportedDataError extends UnreadableFileError {
  constructor({ name }: Descriptor, peculiarity: string) {
    super(`${name} ${peculiarity}, which cqlferry cannot read`);
  }
}

export function damagedData({ name }: Descriptor): UnreadableFileError {
  return new UnreadableFileError(`the data of ${name} is cut short or damaged`);
}
