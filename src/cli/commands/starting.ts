// The commands that lead up to the first copy.

import { planOptionsSchema } from '../../model/spec.js';
import { type CommandDefinition, EXIT, onInterrupt } from '../context/context.js';
import { addAppFlag, addRunFlags, toNumber } from '../flags/common.js';
import { addConnectionFlags, sideOf } from '../flags/connections.js';
import { addRequestFlags, requestOf } from '../flags/request.js';
import { addStartFlags, begin } from '../following/begin.js';
import { describeCheck, describeForecast } from '../output/planning.js';
import { tell } from '../output/terminal.js';

export const check: CommandDefinition = {
  define(program) {
    const description = 'try each statement and type that a migration sends, in a scratch keyspace of the target';
    return addConnectionFlags(program.command('check').description(description), 'target');
  },

  async run(context) {
    const { check: checkTarget } = await import('../../control/engine/inspections.js');
    const target = (await sideOf(context.flags, 'target')).settings.target as string;
    await context.signIn({ target });
    const stopper = new AbortController();
    const interrupt = (): void => {
      if (stopper.signal.aborted) process.exit(EXIT.workLeft);
      tell('Stopping, and dropping the scratch keyspace. Ctrl-C again leaves it on the target.');
      stopper.abort(new Error('The check was stopped.'));
    };
    let stopListening: (() => void) | undefined;
    const announce = (sentence: string): void => {
      stopListening ??= onInterrupt(interrupt);
      context.hasBegun = true;
      tell(sentence);
    };
    try {
      const report = await checkTarget(await context.engine(), { target }, { signal: stopper.signal, announce });
      context.print(report, () => describeCheck(report));
      return report.ok ? EXIT.done : EXIT.faultsFound;
    } finally {
      stopListening?.();
    }
  },
};

export const plan: CommandDefinition = {
  define(program) {
    const command = program.command('plan').description('say what migrate would do and cost, and change nothing');
    const price = planOptionsSchema.shape.pricePer100RuHour.description!;
    return addAppFlag(addRequestFlags(command)).option('--price <usd>', price, toNumber);
  },

  async run(context) {
    const request = await requestOf(context.flags);
    await context.signIn(request);
    const forecast = await (await context.api()).plan({ ...request, pricePer100RuHour: context.flags.price });
    context.print(forecast, () => describeForecast(forecast));
    return forecast.blockers.length > 0 ? EXIT.usage : EXIT.done;
  },
};

export const migrate: CommandDefinition = {
  define(program) {
    const command = program.command('migrate').description('copy keyspaces or tables; run it again to resume');
    return addStartFlags(addRunFlags(addRequestFlags(command)));
  },

  run: async (context) => begin(context, await requestOf(context.flags)),
};
