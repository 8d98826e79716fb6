import type { Command } from 'commander';
import { parseRequest } from '../../control/requests/parse-request.js';
import type { MigrationsApi } from '../../model/api.js';
import type { MigrationRequest } from '../../model/spec.js';
import type { MigrationStatus, Preview } from '../../model/status-schema.js';
import { describeCleaningRisk, describePreview } from '../../presentation/sentences.js';
import { ConflictError, NotFoundError, UsageError } from '../../support/errors.js';
import { addYesFlag, type Context, confirm } from '../context/context.js';
import { tell } from '../output/terminal.js';
import { seeThrough } from './conclude.js';

export function addStartFlags(command: Command): Command {
  return addYesFlag(command).option('--again', 'forget the earlier run of this command, and do it all again');
}

/** Starts or resumes a migration or an import, once it has said where that writes. Gives the exit code. */
export async function begin(context: Context, request: MigrationRequest): Promise<number> {
  await context.signIn(request);
  const api = await context.api();
  const earlier = context.flags.again ? await findEarlier(context, api, request) : undefined;
  // An id that is not taken makes the preview look at both sides.
  const preview = await previewOf(api, earlier ? { ...request, id: `again-${Date.now()}` } : request);
  if (preview?.isNew) {
    tell(describePreview(preview));
    for (const warning of preview.warnings) context.warn(warning);
    if (preview.tablesWithRows.length > 0) await confirm(context, 'Write into tables that hold rows?');
  }
  if (earlier) {
    const risk = earlier.source !== 'files' && describeCleaningRisk(earlier);
    if (risk) await confirm(context, `Forget the earlier ${earlier.id}, and copy everything again?`);
    await api.delete(earlier.id);
  }
  return seeThrough(context, await api.start(request), { writes: !preview?.isNew });
}

async function findEarlier(
  context: Context,
  api: MigrationsApi,
  request: MigrationRequest,
): Promise<MigrationStatus | undefined> {
  const { id } = parseRequest(request);
  const earlier = await api.status(id, { brief: true }).catch(unlessUnknown);
  if (!earlier?.switchedAt) return earlier;
  throw new ConflictError(
    `The migration ${id} passed its cut-over, so the target is now the application's; to copy into it all the same, first run: ${context.commandLine(`clean ${id} --all`)}`,
  );
}

/** Whatever else goes wrong here, the run meets again and retries. An app of an earlier release gives no preview. */
function previewOf(api: MigrationsApi, request: MigrationRequest): Promise<Preview | undefined> {
  return api
    .preview(request)
    .catch((error: unknown) => (error instanceof UsageError ? unlessUnknown(error) : undefined));
}

function unlessUnknown(error: unknown): undefined {
  if (error instanceof NotFoundError) return undefined;
  throw error;
}
