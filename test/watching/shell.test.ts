import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Nodetool, runHere } from '../../src/watching/nodetool.js';
import { MarkedStream } from '../../src/watching/via/marked-stream.js';
import { Shell } from '../../src/watching/via/shell.js';
import { ShellDisk } from '../../src/watching/via/shell-disk.js';
import { scratchFolder, waitUntil } from '../rig/tools.js';
import { barePath, isRunning, lacks } from '../rig/watching/shells.js';

function shellOf(command, more) {
  const shell = new Shell({ command, ...more });
  onTestFinished(() => shell.close());
  return shell;
}

async function opened(command = 'sh') {
  const shell = shellOf(command);
  await shell.open();
  return shell;
}

const pidOf = async (shell) => Number((await shell.run('echo $$')).bytes);

test('marked lines are found wherever the stream is cut', () => {
  const whole = Buffer.from('a@@m\n@markone\n\0b@mar@marktwo 2\n@markend\n');
  for (let size = 1; size <= whole.length; size++) {
    let seen = '';
    const stream = new MarkedStream(
      '@mark',
      (bytes) => (seen += bytes),
      (line) => (seen += `<${line}>`),
    );
    for (let start = 0; start < whole.length; start += size) stream.add(whole.subarray(start, start + size));
    expect(seen).toBe('a@@m\n<one>\0b@mar<two 2><end>');
  }
});

test.for(['dash', 'bash', 'busybox'])(
  'in %s, nodetool neither holds reads up nor mixes with them',
  async (kind, { skip }) => {
    skip(lacks(kind));
    const folder = scratchFolder('shell');
    const bytes = randomBytes(1 << 20);
    writeFileSync(join(folder, 'file'), bytes);
    const nodetool = `read -r eaten; until [ -e "$1" ]; do sleep 1; done; shift; printf '%s\\n' "$@"; exit 7`;
    const shell = await opened(`cd '${folder}'; PATH='${barePath({ shell: kind, scripts: { nodetool } })}'; sh`);
    const file = await new ShellDisk(shell).open('file');
    const lines = Array.from({ length: 500 }, (_, number) => `line ${number}: '$(exit)' * %s \\n`);

    let isWorking = true;
    const calls = Promise.all(Array.from({ length: 3 }, () => shell.runLine('nodetool go', lines, 200_000)));
    calls.finally(() => (isWorking = false));
    for (let reads = 0; isWorking; reads++) {
      expect((await file.read(0, bytes.length)).equals(bytes)).toBe(true);
      if (reads === 3) writeFileSync(join(folder, 'go'), '');
    }
    expect(await calls).toEqual(
      Array.from({ length: 3 }, () => ({ isSuccess: false, output: `${lines.join('\n')}\n` })),
    );
  },
);

test('a banner, a profile that traces commands, and errors that are sent elsewhere change nothing', async () => {
  for (const command of ["printf 'Hello\\n\\0 @'; sh -evxf", 'sh 2>&1', 'sh 2>/dev/null']) {
    const shell = await opened(command);
    expect(await shell.run('printf %s "$1"; echo no >&2; exit 4', ['a\n'])).toEqual({
      status: 4,
      bytes: Buffer.from('a\n'),
      said: 'no',
    });
  }
});

test('a shell that is dropped fails all that it owes, and can be opened again', async () => {
  const shell = await opened('exec sh');
  const pid = await pidOf(shell);
  const owed = Promise.allSettled([shell.runLine('sleep', ['600'], 600_000), shell.run('printf half; sleep 600')]);
  process.kill(pid, 'SIGKILL');
  expect((await owed).map(({ reason }) => reason.message)).toEqual(
    Array.from({ length: 2 }, () => expect.stringMatching(/was lost/)),
  );
  await expect(new ShellDisk(shell).list(['/none'])).rejects.toThrow(/was lost/);
  expect(shell.isOpen).toBe(false);
  await shell.open();
  expect(await pidOf(shell)).not.toBe(pid);
});

test('a shell that hangs is given up and ended, also when it has nothing to do', async () => {
  const pidFile = join(scratchFolder('shell'), 'pid');
  const shell = shellOf(`echo $$ >'${pidFile}'; exec sh`, { silenceMs: 1000 });
  // On a busy machine a start can take longer than this patience.
  await waitUntil(
    () =>
      shell.open().then(
        () => true,
        () => false,
      ),
    'the shell to open',
  );
  const pid = Number(readFileSync(pidFile, 'utf8'));
  process.kill(pid, 'SIGSTOP');
  await waitUntil(() => !shell.isOpen && !isRunning(pid), 'the shell to be ended');
  expect(shell.loss.message).toMatch(/gave no answer/);
});

test('calls of nodetool that never end do not pile up on the node', async () => {
  const shell = await opened();
  const call = () => shell.runLine('sleep', ['600'], 1);
  for (let calls = 0; calls < 4; calls++) expect(await call()).toBeUndefined();
  await expect(call()).rejects.toThrow(/have not ended/);
});

test('a command that gives no plain shell is refused with its cause', async () => {
  await expect(opened('true')).rejects.toThrow(/ended with code 0; see that .* starts a POSIX shell/);
  await expect(opened('no-such-program')).rejects.toThrow(/no-such-program.* not found/);
  await expect(opened('read -r password </dev/tty || exit 9; sh')).rejects.toThrow(/code 9/);
});

test('no message repeats a word of a command, and no argument is run', async () => {
  const folder = scratchFolder('shell');
  const failure = (work) => work.catch(({ message }) => message);
  const messages = await Promise.all([
    failure(opened('printf "bad login: %s\\n" hunter.2 >&2')),
    failure(opened('PASSWORD=x hunter.2')),
    ...[runHere(), (...given) => opened().then((shell) => shell.runLine(...given))].map((runLine) => {
      const nodetool = new Nodetool(`sh -c 'echo "Unknown: $*"; exit 1' sh -pw hunter.2`, runLine);
      return failure(nodetool.flush(`$(: >${folder}/made)`, []));
    }),
  ]);
  expect(messages).toEqual(Array.from({ length: 4 }, () => expect.stringMatching(/^(?!.*hunter).*\*\*\*/s)));
  expect(existsSync(join(folder, 'made'))).toBe(false);
});
