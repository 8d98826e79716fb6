import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { servers } from '../rig/stage.js';
import { hasPython, run, scratchFolder } from '../rig/tools.js';

// It starts dozens of processes in turn, beside the tests of other files.
const options = { skip: !hasPython(), timeout: 600_000 };

async function runTiny(suites, flags, signal) {
  const addresses = join(scratchFolder('bench'), 'servers.json');
  writeFileSync(addresses, JSON.stringify(servers));
  const args = `--import tsx bench/main.ts ${suites} --scale 0.002 --repeats 1 --seconds 1`.split(' ');
  return (await run(process.execPath, [...args, ...flags, '--servers', addresses], { signal })).stdout;
}

test('a tiny run of the main benchmark suites works, and checks its rows', options, async ({ signal }) => {
  const chart = join(scratchFolder('bench'), 'chart.svg');
  const flags = '--tables lines,profiles,400 --only cqlferry,bare,even,skewed,one-process,changed'.split(' ');
  const suites = 'peers cosmos scaling pacing sync cutover internals';
  const printed = await runTiny(suites, [...flags, '--chart', chart], signal);
  for (const row of [
    'lines | bare',
    'Our CPU / bare copy',
    'profiles',
    'lines | skewed',
    'one-process | 400',
    '1% changed',
    'Against the first copy',
    'lines | lz4',
    'A claim | 10',
  ]) {
    expect(printed).toContain(`| ${row} |`);
  }
  expect(readFileSync(chart, 'utf8')).toContain('bare copy');
});

// These guard no data, and would take CI too near its limit.
const onRequest = { ...options, skip: options.skip || !process.env.CQLFERRY_TEST_RUNS };

test('so does one of the other suites, and of another checkout', onRequest, async ({ signal }) => {
  const flags = '--tables lines,writetimes --earlier . --only cqlferry,earlier,two-workers,cosmos'.split(' ');
  const printed = await runTiny('peers rows line workers', flags, signal);
  for (const row of ['lines | earlier', 'cosmos | cqlferry | copy', 'far target | cqlferry', 'lines | two-workers'])
    expect(printed).toContain(`| ${row} |`);
});
