import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { buildProgram } from '../../src/cli/program.js';
import {
  DEFAULT_MAX_DELETE_PERCENT,
  migrationRequestSchema,
  syncOptionsSchema,
  verifyOptionsSchema,
} from '../../src/model/spec.js';

test('--help gives the default of every flag that takes a value and has one', () => {
  const defaults = {
    ...migrationRequestSchema.parse({ source: 's', target: 't', keyspaces: ['k'] }),
    ...verifyOptionsSchema.parse({}),
    ...syncOptionsSchema.parse({}),
    maxDeletePercent: DEFAULT_MAX_DELETE_PERCENT,
    source: undefined,
    target: undefined,
  };
  const flags = buildProgram(() => undefined)
    .commands.flatMap(({ options }) => options)
    .filter((flag) => flag.required && ['string', 'number'].includes(typeof defaults[flag.attributeName()]));
  expect(new Set(flags.map(({ long }) => long))).toEqual(
    new Set(['--source-consistency', '--target-consistency', '--sample', '--max-delete-percent']),
  );
  for (const flag of flags) expect(flag.description).toContain(`Default: ${defaults[flag.attributeName()]}.`);
});

test("no command but watch loads the watcher's modules", () => {
  const loaded = new Set(['src/cli/program.ts']);
  for (const file of loaded) {
    for (const [, path] of readFileSync(file, 'utf8').matchAll(/^import (?!type )[^;]* from '(\.[^']+)\.js';/gm))
      loaded.add(join(dirname(file), `${path}.ts`));
  }
  expect(loaded).toContain('src/cli/commands/watch.ts');
  expect([...loaded].filter((file) => file.startsWith('src/watching/'))).toEqual([]);
});
