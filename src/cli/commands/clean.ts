import { describeCleaningRisk } from '../../presentation/sentences.js';
import { type CommandDefinition, EXIT } from '../context/context.js';
import { addYesFlag, confirm } from '../context/questions.js';
import { addAppFlag } from '../flags/common.js';

export const clean: CommandDefinition = {
  define(program) {
    const command = program.command('clean').argument('<id>');
    return addYesFlag(addAppFlag(command.description('remove the staged data; neither database is touched'))).option(
      '--all',
      'remove the status and reports too, which frees the id',
    );
  },

  async run(context, id: string) {
    const api = await context.apiToLowerThroughput(id);
    const before = await api.status(id, { brief: true });
    const risk = before.exitCode === undefined || before.cleaning ? undefined : describeCleaningRisk(before);
    if (risk) await confirm(context, `${risk} Remove it?`);
    if (context.flags.all) {
      await api.delete(id);
      context.print({ id, deleted: true }, () => [`The store holds nothing of ${id} any more.`]);
      return EXIT.done;
    }
    const said = before.cleaned
      ? `Nothing was done: the staged data of ${id} was removed before. To remove its status and reports too, pass --all.`
      : `The staged data of ${id} is removed. Its status and reports stay.`;
    context.print(await api.clean(id), () => [said]);
    return EXIT.done;
  },
};
