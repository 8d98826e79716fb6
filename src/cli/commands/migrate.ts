import { conclude } from '../conclude.js';
import type { CommandDefinition } from '../context.js';
import { addRunFlags } from '../flags/common.js';
import { addRequestFlags, requestOf } from '../flags/request.js';
import { follow } from '../follow.js';

export const migrate: CommandDefinition = {
  define: (program) =>
    addRunFlags(
      addRequestFlags(program.command('migrate').description('copy keyspaces or tables; run it again to resume')),
    ),

  async run(context) {
    const request = await requestOf(context.flags);
    await context.signIn(request);
    const api = await context.api();
    return conclude(context, await follow(context, await api.start(request)));
  },
};
