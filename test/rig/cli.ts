import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { track } from './child.js';
import { scratchFolder, waitUntil } from './tools.js';

export const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** This process's environment without any setting of the product's. */
export function cleanEnvironment(settings = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(CQLFERRY_|AzureWebJobs|APPLICATIONINSIGHTS)/i.test(name),
  );
  return { ...Object.fromEntries(inherited), ...settings };
}

/** The built command, run in a folder of its own. Arguments are one string split at spaces, or a list. */
export function commandLine({ env = {}, folder = scratchFolder('cli'), main = MAIN } = {}) {
  function start(args, { input = '', env: more = {}, detached } = {}) {
    const list = Array.isArray(args) ? args : args.split(' ');
    const child = track(
      spawn(process.execPath, [main, ...list], { cwd: folder, env: cleanEnvironment({ ...env, ...more }), detached }),
    );
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('utf8').on('data', (text) => {
        output[name] += text;
      });
    }
    child.stdin.on('error', () => undefined).end(input);
    const ended = once(child, 'close').then(([code]) => ({ code, ...output, json: () => JSON.parse(output.stdout) }));
    return { output, ended, pid: child.pid, kill: (signal = 'SIGKILL') => child.kill(signal) };
  }

  async function serve(args = '', options = {}) {
    const server = start(`serve --port 0 --json ${args}`.trim(), options);
    await waitUntil(() => server.output.stdout.includes('}'), 'serve to listen');
    return { ...server, url: JSON.parse(server.output.stdout).url };
  }

  /** Runs it on a terminal, where `answer` is typed if a question comes. It needs Python. */
  async function onTerminal(args, answer) {
    const program = 'import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))';
    const command = ['-c', program, process.execPath, main, ...args.split(' ')];
    const child = track(spawn('python3', command, { cwd: folder, env: cleanEnvironment(env) }));
    let [output, wasAsked] = ['', false];
    child.stdout.on('data', (text) => {
      output += text;
      if (wasAsked || !output.includes('[y/N]')) return;
      wasAsked = true;
      child.stdin.write(`${answer}\n`);
    });
    const [code] = await once(child, 'exit');
    return { code, wasAsked, output };
  }

  return Object.assign((args, options) => start(args, options).ended, { start, serve, onTerminal, folder });
}

/** Runs the command, and kills it as the proxy's `count`th write is applied, before that is answered. */
export async function killAtWrite(cli, args, proxy, count) {
  const running = cli.start(args);
  let writes = 0;
  proxy.choose = (call) => {
    if (call.kind !== 'write' || ++writes < count) return undefined;
    return () => call.forward().then(() => void running.kill());
  };
  const result = await running.ended;
  proxy.choose = () => undefined;
  return result;
}
