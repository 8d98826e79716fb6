import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { servers } from '../rig/stage.js';
import { hasPython, run, scratchFolder } from '../rig/tools.js';

// It starts dozens of processes in turn, beside the tests of other files.
const options = { skip: !hasPython(), timeout: 600_000 };

test('a tiny run of each benchmark suite works, and checks its rows', options, async ({ signal }) => {
  const folder = scratchFolder('bench');
  const [addresses, chart] = [join(folder, 'servers.json'), join(folder, 'chart.svg')];
  writeFileSync(addresses, JSON.stringify(servers));
  const tiny =
    '--scale 0.002 --repeats 1 --seconds 1 --tables lines,profiles,writetimes,400 --earlier . --only cqlferry,earlier,bare,even,skewed,one-process,two-workers,changed,cosmos';
  const args =
    `--import tsx bench/main.ts peers cosmos rows line scaling pacing sync cutover workers internals ${tiny}`.split(
      ' ',
    );
  const { stdout } = await run(process.execPath, [...args, '--servers', addresses, '--chart', chart], { signal });
  for (const row of [
    'lines | bare',
    'lines | earlier',
    'Our CPU / bare copy',
    'profiles',
    'cosmos | cqlferry | copy',
    'far target | cqlferry',
    'lines | skewed',
    'one-process | 400',
    '1% changed',
    'Against the first copy',
    'lines | two-workers',
    'lines | lz4',
    'A claim | 10',
  ]) {
    expect(stdout).toContain(`| ${row} |`);
  }
  expect(readFileSync(chart, 'utf8')).toContain('bare copy');
});
