// The commands that start a run of a migration that exists, and follow it.

import { cutoverOptionsSchema, recopyOptionsSchema, syncOptionsSchema, verifyOptionsSchema } from '../../model/spec.js';
import { ConflictError } from '../../support/errors.js';
import type { CommandDefinition } from '../context/context.js';
import { addRunFlags, collectList, flagFor, pick, toNumber } from '../flags/common.js';
import { withKeyspaces } from '../flags/table-names.js';
import { seeThrough } from '../following/conclude.js';

export const resume: CommandDefinition = {
  define: (program) =>
    addRunFlags(
      program.command('resume').argument('<id>').description('go on, and try failed ranges and rejected rows again'),
    ),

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

const VERIFY_FIELDS = verifyOptionsSchema.shape;

export const verify: CommandDefinition = {
  define: (program) =>
    addRunFlags(program.command('verify').argument('<id>').description('compare the live source with the live target'))
      .addOption(flagFor(VERIFY_FIELDS, 'repair'))
      .addOption(flagFor(VERIFY_FIELDS, 'deleteExtra'))
      .addOption(flagFor(VERIFY_FIELDS, 'sample', '<percent>').argParser(toNumber))
      .addOption(flagFor(VERIFY_FIELDS, 'changed'))
      .addOption(flagFor(VERIFY_FIELDS, 'maxDeletePercent', '<percent>').argParser(toNumber))
      .addOption(flagFor(VERIFY_FIELDS, 'expiryTolerance', '<seconds>').argParser(toNumber))
      .addOption(flagFor(VERIFY_FIELDS, 'afterCutover')),

  async run(context, id: string) {
    const api = await context.apiFor(id);
    const { flags } = context;
    const writes = flags.repair || flags.deleteExtra;
    return seeThrough(context, await api.verify(id, pick(flags, Object.keys(VERIFY_FIELDS))), { writes });
  },
};

const SYNC_FIELDS = syncOptionsSchema.shape;

export const sync: CommandDefinition = {
  define: (program) =>
    addRunFlags(program.command('sync').argument('<id>').description('carry over what has changed, deletes included'))
      .option('--no-deletes', 'hold deletes back for a later cycle')
      .addOption(flagFor(SYNC_FIELDS, 'dryRun'))
      .addOption(flagFor(SYNC_FIELDS, 'full'))
      .addOption(flagFor(SYNC_FIELDS, 'maxDeletePercent', '<percent>').argParser(toNumber))
      .addOption(flagFor(SYNC_FIELDS, 'afterCutover')),

  async run(context, id: string) {
    const api = await context.apiFor(id);
    return seeThrough(context, await api.sync(id, pick(context.flags, Object.keys(SYNC_FIELDS))), {
      writes: !context.flags.dryRun,
    });
  },
};

const CUTOVER_FIELDS = cutoverOptionsSchema.shape;

export const cutover: CommandDefinition = {
  define: (program) =>
    addRunFlags(
      program.command('cutover').argument('<id>').description('sync, verify, and say whether it is safe to switch'),
    )
      .addOption(flagFor(CUTOVER_FIELDS, 'live'))
      .addOption(flagFor(CUTOVER_FIELDS, 'maxDeletePercent', '<percent>').argParser(toNumber))
      .addOption(flagFor(CUTOVER_FIELDS, 'expiryTolerance', '<seconds>').argParser(toNumber))
      .addOption(flagFor(CUTOVER_FIELDS, 'afterCutover'))
      .option('--report <dir>', 'where the report goes (default: this folder)'),

  async run(context, id: string) {
    const api = await context.apiFor(id);
    return seeThrough(context, await api.cutover(id, pick(context.flags, Object.keys(CUTOVER_FIELDS))), {
      writes: true,
    });
  },
};

const RECOPY_FIELDS = recopyOptionsSchema.shape;

export const recopy: CommandDefinition = {
  define: (program) =>
    addRunFlags(program.command('recopy').argument('<id>').description('copy single tables again, as they are now'))
      .requiredOption('--table <ks.t>', 'a table to copy again; may be repeated', collectList)
      .addOption(flagFor(RECOPY_FIELDS, 'drop'))
      .addOption(flagFor(RECOPY_FIELDS, 'collectionTtl', '<row|none>'))
      .addOption(flagFor(RECOPY_FIELDS, 'afterCutover')),

  async run(context, id: string) {
    const api = await context.apiFor(id);
    const { flags } = context;
    const tables = await withKeyspaces(flags.table, () => api.status(id));
    return seeThrough(context, await api.recopy(id, { ...pick(flags, Object.keys(RECOPY_FIELDS)), tables }), {
      writes: true,
    });
  },
};
