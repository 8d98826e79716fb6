import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { LocalDisk } from '../../src/watching/node-disk.js';
import { Shell } from '../../src/watching/via/shell.js';
import { ShellDisk } from '../../src/watching/via/shell-disk.js';
import { scratchFolder } from '../rig/tools.js';
import { barePath, findProgram, lacks } from '../rig/watching/shells.js';

const NAMES = [
  ...['a b', "it's", '"', 'two\nlines', 'end\n', '$(: >made)', '`: >made`', "'; : >made; '", '-rf', '*', '.*', '[a]'],
  ...['\\n', '%s', '+', '.hidden', '..x', 'größe', 'Permission denied', '\n-rw-r--r-- 1 0 0 999 x'],
];
const BYTES = createHash('shake256', { outputLength: 3_000_001 }).digest();
const digestOf = (bytes) => `${bytes.length} ${createHash('sha1').update(bytes).digest('hex')}`;

async function openShellDisk(options, folder = '/') {
  const shell = new Shell({ command: `cd '${folder}' && PATH='${barePath(options)}' && exec sh` });
  onTestFinished(() => shell.close());
  await shell.open();
  return new ShellDisk(shell);
}

function folderWith(files) {
  const folder = scratchFolder('disk');
  for (const [name, content] of Object.entries(files)) fs.writeFileSync(join(folder, name), content);
  return folder;
}

describe.each(['this process', 'dash', 'bash', 'busybox'])('a disk that is read through %s', (shell) => {
  const isLocal = shell === 'this process';
  const open = (folder) => (isLocal ? new LocalDisk() : openShellDisk({ shell }, folder));
  const it = test.skipIf(!isLocal && lacks(shell));

  it('lists folders in order, and tells an empty one from one that is not there', async () => {
    const [folder, empty] = [folderWith({ a: '', b: '' }), folderWith({})];
    fs.symlinkSync(folder, join(folder, 'link'));
    const paths = [empty, join(folder, 'none'), folder, join(folder, 'a'), join(folder, 'link')];
    const listings = await (await open()).list(paths);
    const names = ['a', 'b', 'link'];
    expect(listings.map((listing) => listing?.names.sort())).toEqual([[], undefined, names, undefined, names]);
  });

  it('fails on a folder that cannot be opened', async () => {
    const loop = join(folderWith({}), 'loop');
    fs.symlinkSync(loop, loop);
    const disk = await open();
    await expect(disk.list([loop])).rejects.toThrow(/symbolic links/);
    await expect(disk.sizesIn([loop])).rejects.toThrow(/symbolic links/);
  });

  it('keeps every name as text', async () => {
    const root = folderWith({});
    const disk = await open(root);
    const folders = NAMES.map((name) => join(root, name));
    for (const folder of folders) {
      fs.mkdirSync(folder);
      for (const name of NAMES) fs.writeFileSync(join(folder, name), name);
    }
    const stampOf = (folder) =>
      shell === 'busybox' ? undefined : String(fs.statSync(folder, { bigint: true }).mtimeNs);
    const listings = await disk.list(folders);
    expect(listings.map(({ names }) => names.sort())).toEqual(folders.map(() => NAMES.toSorted()));
    expect(listings.map(({ stamp }) => stamp)).toEqual(folders.map(stampOf));
    expect(await disk.sizesIn(folders)).toHaveLength(NAMES.length ** 2);

    for (const name of NAMES) {
      const path = join(root, name, name);
      const file = await disk.open(path);
      expect(String(await file.read(0, 100).finally(file.close))).toBe(name);
      await disk.remove([path, path]);
      expect(fs.readdirSync(join(root, name)).sort()).toEqual(NAMES.filter((other) => other !== name).sort());
      await expect(disk.open(path)).rejects.toMatchObject({ code: 'ENOENT' });
      expect([await disk.list([path]), await disk.sizesIn([path])]).toEqual([[undefined], []]);
    }
    expect(fs.readdirSync(root).sort()).toEqual(NAMES.toSorted());
  });

  it('gives the sizes of plain files, and how many names each has', async () => {
    const folder = folderWith({ one: 'x', '.two': 'xyz' });
    fs.linkSync(join(folder, '.two'), join(folderWith({}), 'again'));
    fs.mkdirSync(join(folder, 'inner'));
    fs.writeFileSync(join(folder, 'inner', 'deep'), 'deeper');
    const sizes = await (await open()).sizesIn([join(folder, 'none'), folder, join(folder, 'one')]);
    expect(sizes.sort((a, b) => a.bytes - b.bytes)).toEqual([
      { bytes: 1, linkCount: 1 },
      { bytes: 3, linkCount: 2 },
    ]);
  });

  it('reads any part of a file, and fewer bytes only at its end', async () => {
    const folder = folderWith({ large: BYTES, empty: '' });
    const disk = await open();
    const file = await disk.open(join(folder, 'large'));
    onTestFinished(file.close);
    expect(file.size).toBe(BYTES.length);
    const starts = [0, 1, 16_383, 32_767, 32_768, 1_234_567, 2_999_999, 3_000_001, 4_000_000];
    const parts = starts.flatMap((start) => [0, 1, 2, 1 << 20].map((length) => [start, length]));
    const read = await Promise.all(parts.map(([start, length]) => file.read(start, length).then(digestOf)));
    expect(read).toEqual(parts.map(([start, length]) => digestOf(BYTES.subarray(start, start + length))));

    fs.truncateSync(join(folder, 'large'), 100_000);
    expect(digestOf(await file.read(90_000, 1 << 20))).toBe(digestOf(BYTES.subarray(90_000, 100_000)));
    expect(await file.read(2_000_000, 10)).toHaveLength(0);
    const empty = await disk.open(join(folder, 'empty'));
    expect([empty.size, await empty.read(0, 10).finally(empty.close)]).toEqual([0, Buffer.alloc(0)]);
  });
});

test('a file that vanishes between two reads through a shell is said to be gone', async () => {
  const path = join(folderWith({ large: BYTES }), 'large');
  const file = await (await openShellDisk()).open(path);
  fs.rmSync(path);
  await expect(file.read(1_000_000, 10)).rejects.toMatchObject({ code: 'ENOENT' });
});

test('a file may grow while it is read, but stray bytes in the output fail the read', async () => {
  const path = join(folderWith({ log: 'add' }), 'log');
  const readWith = async (before) => {
    const disk = await openShellDisk({ scripts: { dd: `${before}; exec ${findProgram('dd')} "$@"` } });
    const file = await disk.open(path);
    return String(await file.read(0, file.size));
  };
  expect(await readWith(`printf more >>'${path}'`)).toBe('add');
  await expect(readWith('printf stray')).rejects.toThrow(/sent more/);
});

test('thousands of folders are listed with a few processes', async () => {
  const [root, calls] = [folderWith({}), join(folderWith({}), 'calls')];
  const folders = Array.from({ length: 2000 }, (_, number) => join(root, `table-${number}`));
  for (const [number, folder] of folders.entries()) fs.mkdirSync(join(folder, String(number)), { recursive: true });
  const disk = await openShellDisk({ scripts: { ls: `echo >>'${calls}'; exec ${findProgram('ls')} "$@"` } });
  expect((await disk.list(folders)).map(({ names }) => names)).toEqual(
    Array.from({ length: 2000 }, (_, number) => [String(number)]),
  );
  expect(fs.readFileSync(calls).length).toBeLessThan(10);
});

test.each([
  ['is missing', 'echo "sh: 1: it: No such file or directory" >&2; exit 127'],
  ['is killed', 'kill -s KILL $$'],
  ['fails without a word', 'exit 1'],
])('a tool that %s is not taken for a file that is gone', async (_how, script) => {
  const folder = folderWith({ file: 'x' });
  const disk = await openShellDisk({ scripts: { ls: script, dd: script, rm: script } });
  const path = join(folder, 'file');
  for (const call of [() => disk.open(path), () => disk.sizesIn([folder]), () => disk.remove([path])])
    await expect(call()).rejects.toMatchObject({ name: 'ShellError' });
  expect(await disk.list([folder])).toEqual([{ names: ['file'], stamp: undefined }]);
});
