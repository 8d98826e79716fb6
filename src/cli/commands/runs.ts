// The commands that start a run of a migration that exists, and follow it.

import type { Command } from 'commander';
import type { z } from 'zod';
import { cutoverOptionsSchema, recopyOptionsSchema, syncOptionsSchema, verifyOptionsSchema } from '../../model/spec.js';
import { ConflictError } from '../../support/errors.js';
import type { CommandDefinition } from '../context/context.js';
import { addRunFlags, collectList, flagFor, pick, toNumber } from '../flags/common.js';
import { withKeyspaces } from '../flags/table-names.js';
import { seeThrough } from '../following/conclude.js';

function defineRun(program: Command, name: string, description: string): Command {
  return addRunFlags(program.command(name).argument('<id>').description(description));
}

export const resume: CommandDefinition = {
  define: (program) => defineRun(program, 'resume', 'go on, and try failed ranges and rejected rows again'),

  async run(context, id: string) {
    const api = await context.apiFor(id);
    const started = await api.resume(id).catch(async (error: unknown) => {
      // A script that resumes after a kill cannot know that the work had just ended.
      const status = await api.status(id);
      if (error instanceof ConflictError && status.state === 'completed')
        return { ...status, alreadyDone: true as const };
      throw error;
    });
    return seeThrough(context, started, { writes: true });
  },
};

/** What the options that take a number call it in the help. */
const NUMBERS: Record<string, string> = {
  sample: '<percent>',
  maxDeletePercent: '<percent>',
  expiryTolerance: '<seconds>',
};

function addOptions(command: Command, fields: Record<string, z.ZodType>): Command {
  for (const name of Object.keys(fields)) {
    const option = flagFor(fields, name, NUMBERS[name]);
    command.addOption(name in NUMBERS ? option.argParser(toNumber) : option);
  }
  return command;
}

export const verify: CommandDefinition = {
  define: (program) =>
    addOptions(defineRun(program, 'verify', 'compare the live source with the live target'), verifyOptionsSchema.shape),

  async run(context, id: string) {
    const { flags } = context;
    const started = await (await context.apiFor(id)).verify(id, pick(flags, Object.keys(verifyOptionsSchema.shape)));
    return seeThrough(context, started, { writes: flags.repair || flags.deleteExtra });
  },
};

export const sync: CommandDefinition = {
  define(program) {
    const { deletes: _, ...fields } = syncOptionsSchema.shape;
    const command = defineRun(program, 'sync', 'carry over what has changed, deletes included');
    return addOptions(command.option('--no-deletes', 'hold deletes back for a later cycle'), fields);
  },

  async run(context, id: string) {
    const { flags } = context;
    const started = await (await context.apiFor(id)).sync(id, pick(flags, Object.keys(syncOptionsSchema.shape)));
    return seeThrough(context, started, { writes: !flags.dryRun });
  },
};

export const cutover: CommandDefinition = {
  define(program) {
    const command = defineRun(program, 'cutover', 'sync, verify, and say whether it is safe to switch');
    addOptions(command, cutoverOptionsSchema.shape);
    return command.option('--report <dir>', 'where the report goes (default: this folder)');
  },

  async run(context, id: string) {
    const options = pick(context.flags, Object.keys(cutoverOptionsSchema.shape));
    return seeThrough(context, await (await context.apiFor(id)).cutover(id, options), { writes: true });
  },
};

const RECOPY_FIELDS = recopyOptionsSchema.shape;

export const recopy: CommandDefinition = {
  define: (program) =>
    defineRun(program, 'recopy', 'copy single tables again, as they are now')
      .requiredOption('--table <ks.t>', 'a table to copy again; may be repeated', collectList)
      .addOption(flagFor(RECOPY_FIELDS, 'drop'))
      .addOption(flagFor(RECOPY_FIELDS, 'collectionTtl', '<row|none>'))
      .addOption(flagFor(RECOPY_FIELDS, 'afterCutover')),

  async run(context, id: string) {
    const api = await context.apiFor(id);
    const { flags } = context;
    const tables = await withKeyspaces(flags.table, () => api.status(id));
    const started = await api.recopy(id, { ...pick(flags, Object.keys(RECOPY_FIELDS)), tables });
    return seeThrough(context, started, { writes: true });
  },
};
