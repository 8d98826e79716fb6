import type { MigrationStatus, RejectedPage, VerifyReport } from '../model/status-schema.js';
import { formatCount, formatMoment } from '../presentation/format.js';
import { RESTART_REASONS } from '../presentation/sentences.js';
import { requestFor } from './actions.js';
import { ask, request } from './api.js';
import { limitsCard, runButtons, stepsCard, tableActions } from './controls.js';
import { html, notice, remark, stateBadge, type View } from './dom.js';
import { Filled } from './inputs.js';
import { charts, overview, tablesCard } from './progress-cards.js';
import { rejectedCard, syncCard, verificationCard, watchersCard } from './result-cards.js';
import { verdictBanner } from './verdict.js';

const REJECTED_ROWS = { step: 20, most: 1000 };

export function migrationView(id: string): View {
  const path = `migrations/${encodeURIComponent(id)}`;
  let report: VerifyReport | undefined;
  /** The run that a button of this page started. */
  let ownRun: number | undefined;
  let rejectedShown = REJECTED_ROWS.step;
  /** The latest status in full, and the brief one that it was read after. */
  let known: { full: MigrationStatus; brief: string } | undefined;
  let shown: MigrationStatus;

  /** A run is followed in brief. The whole is read at first, and at each change while nothing runs. */
  async function readStatus(): Promise<MigrationStatus> {
    const status = await ask<MigrationStatus>(`${path}?brief=true`);
    const { watchers, expectedWriteStop, advice: _worded, ...steady } = status;
    const brief = JSON.stringify(steady);
    const isActive = status.exitCode === undefined;
    if (!known || (!isActive && known.brief !== brief)) known = { full: await ask<MigrationStatus>(path), brief };
    return isActive
      ? { ...status, verification: known.full.verification }
      : { ...known.full, watchers, expectedWriteStop };
  }

  return {
    title: id,
    isLive: true,
    async draw() {
      const status = await readStatus();
      shown = status;
      const rejected = await ask<RejectedPage>(`${path}/rejected?limit=${rejectedShown}`);
      if (status.verification && status.verification.finishedAt !== report?.finishedAt)
        report = await ask<VerifyReport>(`${path}/verification`);
      // The timer may have started another since.
      const own =
        ownRun !== undefined &&
        ownRun !== status.run &&
        (await ask<MigrationStatus>(`${path}?run=${ownRun}&brief=true`).catch(() => undefined));
      const tableNames = known!.full.tables.map(({ name }) => name);
      const parts = [
        ...[heading(status), verdictBanner(status), own && ownRunNotice(own), notices(status), overview(status)],
        ...[stepsCard(status), verificationCard(report), rejectedCard(rejected), charts(status)],
        ...[
          tablesCard(status, tableActions(status, tableNames)),
          syncCard(status),
          watchersCard(status),
          limitsCard(status),
        ],
      ];
      // Each part keeps its place when another comes or goes, and so a form keeps what was typed into it.
      return parts.map((part) => html('div', { class: 'stack' }, part));
    },
    async act(name, form) {
      if (name === 'more') rejectedShown = Math.min(REJECTED_ROWS.most, rejectedShown * 3);
      else if (name === 'report') await download(`${path}/report.html`, `cutover-${id}.html`);
      else if (form?.reportValidity() !== false) {
        const { route, method = 'POST', body, question, startsRun } = requestFor(name, shown, new Filled(form));
        if (question && !confirm(question.join('\n\n').trim())) return;
        const { run } = await ask<MigrationStatus>(path + route, method, body);
        if (startsRun) ownRun = run;
        // A tick holds for one request. The limits are filled in again from the status.
        form?.reset();
      }
    },
  };
}

async function download(path: string, name: string): Promise<void> {
  const href = URL.createObjectURL(await (await request(path)).blob());
  html('a', { href, download: name }).click();
  URL.revokeObjectURL(href);
}

function heading(status: MigrationStatus): HTMLElement {
  const { id, source, target, instanceId } = status;
  const title = html('div', { class: 'row' }, html('h1', {}, id), html('span', { role: 'status' }, stateBadge(status)));
  const route = html(
    'p',
    { class: 'muted' },
    `${source} → ${target}`,
    instanceId && html('small', {}, ` · ${instanceId}`),
  );
  return html('div', { class: 'row spread' }, html('div', {}, title, route), runButtons(status));
}

function ownRunNotice({ operation, state, exitCode, error }: MigrationStatus): HTMLElement {
  const ending =
    exitCode === 1 ? 'ended with differences or rejected rows' : state === 'failed' ? 'failed' : `is ${state}`;
  return notice(exitCode === 0 ? 'good' : 'bad', `The ${operation} that you started ${ending}. `, error);
}

function notices(status: MigrationStatus): HTMLElement[] {
  const { error, failedRanges, warnings, throughputRaised: raised, restarts, restartAt, notes = [] } = status;
  const [restart] = restarts?.recent ?? [];
  const all = [
    error && notice('bad', error),
    ...failedRanges.map(({ table, range, error }) => notice('bad', `Range ${range} of ${table} failed: ${error}`)),
    restartAt &&
      notice('warn', `The timer starts it again at ${formatMoment(restartAt)}, unless you pause or cancel it.`),
    restart &&
      remark(
        `Restarts by the timer: ${restarts!.count}, the last at ${formatMoment(restart.at)}, as ${RESTART_REASONS[restart.cause]}.`,
      ),
    raised &&
      notice(
        'warn',
        `Throughput stands raised at ${formatCount(raised.ruPerSecond)} RU/s, since ${formatMoment(raised.since)}.`,
      ),
    ...warnings.map((warning) => notice('warn', warning)),
    ...notes.map(remark),
    status.cleaning && remark('The staged data is being removed.'),
    status.cleaned && remark('The staged data has been removed.'),
  ];
  return all.filter((each) => each instanceof HTMLElement);
}
