import { pythonPackages, run, scratchFolder } from './tools.js';

/** The command and environment that run a statement in the real cqlsh, from its published package. */
export async function cqlshCommand(server, statement) {
  const packages = await pythonPackages('cqlsh-6', ['cqlsh>=6.2,<7']);
  const home = scratchFolder('cqlsh');
  const args = [
    '-m',
    'cqlshlib',
    server.host,
    String(server.port),
    '--protocol-version=4',
    '--request-timeout=120',
    '--connect-timeout=60',
    '-e',
    statement,
  ];
  return {
    command: 'python3',
    args,
    options: { cwd: home, env: { ...process.env, PYTHONPATH: packages, HOME: home, TZ: 'UTC' } },
  };
}

export async function cqlsh(server, statement) {
  const { command, args, options } = await cqlshCommand(server, statement);
  return run(command, args, { ...options, maxBuffer: 1 << 26 });
}
