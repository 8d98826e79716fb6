// The far side of watch --via: a PATH that holds next to nothing, and a real sshd in front of it.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { delimiter, join } from 'node:path';
import { startServer } from '../child.js';
import { freePort, scratchFolder } from '../tools.js';

const POSIX_TOOLS = ['dd', 'ls', 'rm', 'sleep', 'uname'];
const SSHD = '/usr/sbin/sshd';

export function findProgram(name) {
  return process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);
}

/** A test that needs a program is skipped without it, but never in CI. */
export const lacks = (name) => !process.env.CI && !(name === 'sshd' ? existsSync(SSHD) : findProgram(name));

export function writeScript(path, text) {
  writeFileSync(path, `#!/bin/sh\n${text}\n`, { mode: 0o755 });
  return path;
}

/** A folder for PATH with a few POSIX tools, `shell` as its sh, and these scripts. Busybox brings its own tools. */
export function barePath({ shell = 'sh', scripts = {} } = {}) {
  const folder = scratchFolder('path');
  symlinkSync(findProgram(shell), join(folder, 'sh'));
  for (const tool of POSIX_TOOLS.filter((name) => !(name in scripts)))
    symlinkSync(findProgram(shell === 'busybox' ? shell : tool), join(folder, tool));
  for (const [name, text] of Object.entries(scripts)) writeScript(join(folder, name), text);
  return folder;
}

/** A script that runs the node's real nodetool without a PATH. */
export function nodetoolScript(node) {
  return `exec ${node.nodetool.replace(/^java/, findProgram('java'))} "$@"`;
}

export function isRunning(pid) {
  try {
    // One that has ended may wait a while to be reaped.
    return !execFileSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' }).includes('Z');
  } catch {
    return false;
  }
}

/** An sshd on loopback with keys and settings of its own. It has a banner and a noisy profile, and `path` is all its PATH. */
export async function startSshd(path) {
  const folder = scratchFolder('sshd');
  const file = (name, lines) => {
    if (lines) writeFileSync(join(folder, name), lines.map((line) => `${line}\n`).join(''));
    return join(folder, name);
  };
  const port = await freePort();
  for (const key of ['host-key', 'user-key']) execFileSync('ssh-keygen', ['-qt', 'ed25519', '-N', '', '-f', file(key)]);
  const profile = writeScript(
    file('profile'),
    `echo "$PPID $$" >>'${file('logins', [])}'
    printf 'Welcome!\\n\\000\\377 and no end of line'
    echo 'You have mail.' >&2
    PATH='${path}'
    eval "exec $SSH_ORIGINAL_COMMAND"`,
  );
  const settings = file('sshd_config', [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${file('host-key')}`,
    `AuthorizedKeysFile ${file('user-key.pub')}`,
    `Banner ${file('banner', ['Authorised use only.'])}`,
    `ForceCommand ${profile}`,
    `SetEnv HOME=${folder}`,
    ...['PidFile none', 'StrictModes no', 'UsePAM no', 'PermitUserRC no', 'DisableForwarding yes'],
    ...['PasswordAuthentication no', 'KbdInteractiveAuthentication no'],
  ]);
  const config = file('ssh_config', [
    `Port ${port}`,
    `User ${userInfo().username}`,
    `IdentityFile ${file('user-key')}`,
    `UserKnownHostsFile ${file('known_hosts', [`* ${readFileSync(file('host-key.pub'), 'utf8').trim()}`])}`,
    ...['GlobalKnownHostsFile /dev/null', 'IdentitiesOnly yes', 'IdentityAgent none', 'UpdateHostKeys no'],
  ]);
  // As root, sshd wants this empty folder, which the system's service would make.
  if (process.getuid() === 0) mkdirSync('/run/sshd', { recursive: true, mode: 0o755 });
  const start = () => startServer(SSHD, ['-D', '-e', '-f', settings], /Server listening/);
  let server = await start();

  const logins = () =>
    Array.from(readFileSync(file('logins'), 'utf8').matchAll(/(\d+) (\d+)/g), ([, connection, shell]) => ({
      connection: Number(connection),
      shell: Number(shell),
    }));
  return {
    ssh: `${findProgram('ssh')} -F ${config}`,
    logins,
    /** Kills the server's end of the latest connection. */
    dropConnection: () => process.kill(logins().at(-1).connection, 'SIGKILL'),
    /** Connections that are open stay so. */
    stop: () => server.kill(),
    async startAgain() {
      server = await start();
    },
  };
}
