// Live: once the writes have stopped a cut-over passes, if need be after doing what its messages advise.

const MOST_CUTOVERS = 6;

const bareName = (table) => table.split('.')[1];

export async function prepareForCutover(operator) {
  const { oracle } = operator;
  if (oracle.excluded.size > 0)
    await operator.run({ name: 'exclude', options: { tables: [...oracle.excluded], undo: true } });
}

export async function reachCutover(operator) {
  const { oracle } = operator;
  await prepareForCutover(operator);
  const options = oracle.permissions.hasSwitched ? { afterCutover: true } : {};
  for (let attempt = 0; attempt < MOST_CUTOVERS; attempt++) {
    const { status, refusal } = await operator.run({ name: 'cutover', options: { ...options } });
    if (refusal) throw new Error(`Not live: ${refusal}`);
    if (status.exitCode === 0) return;
    await followAdvice(operator, status, options);
  }
  throw new Error(`Not live: ${MOST_CUTOVERS} cut-overs have failed`);
}

/** Changes `options` where that is the advice. */
export async function followAdvice(operator, status, options) {
  const words = status.error ?? status.cutover.reasons.join(' ');
  const percent = advisedPercent(words);
  const toRecopy = [...words.matchAll(/cqlferry recopy \S+ --table (\S+) --drop/g)].map(([, table]) => table);
  if (words.includes('see their reasons')) {
    const advising = (await operator.rejectedRows()).filter(({ reason }) => reason.includes('cqlferry recopy'));
    toRecopy.push(...advising.map(({ table }) => table));
  }

  if (percent !== undefined) options.maxDeletePercent = percent;
  if (toRecopy.length > 0) return recopy(operator, toRecopy, options);
  if (percent !== undefined) return;
  if (words.includes('has not been copied; run sync')) return operator.run({ name: 'sync', options: { ...options } });
  // A write that the target refused, for lack of its table or column, went to one side only.
  if (words.includes('one side of it only') && operator.application.hasMissedTarget)
    return repair(operator, { ...options, repair: true, deleteExtra: true });
  if (words.includes('run verify with --repair') && operator.oracle.hasApplicationWritten)
    return repair(operator, { ...options, repair: true, deleteExtra: words.includes('--delete-extra') });
  // The end of a filtered cell, or of something whose TTL CQL hides, changes the source as a write does.
  const ran = [status.startedAt, status.finishedAt].map(Date.parse);
  if (operator.oracle.hiddenExpiries.hasAnyEndedBetween(...ran)) return;
  throw new Error(`Not live: ${words}\n${await operator.oracle.describeDifferences(status)}`);
}

function advisedPercent(words) {
  const advised = [...words.matchAll(/--max-delete-percent (\d+)/g)].map(([, percent]) => Number(percent));
  return advised.length > 0 ? Math.max(...advised) : undefined;
}

async function repair(operator, options) {
  const { status } = await operator.run({ name: 'verify', options });
  const maxDeletePercent = advisedPercent(status.error ?? '');
  if (maxDeletePercent > (options.maxDeletePercent ?? 0)) return repair(operator, { ...options, maxDeletePercent });
  const hiding = status.verification.tables.filter(({ hidden }) => hidden > 0).map(({ name }) => name);
  if (hiding.length === 0) return;
  if (!options.deleteExtra) return repair(operator, { ...options, deleteExtra: true });
  // Only an application that has written to one side and not the other may call for so much.
  if (operator.setting.application !== 'anywhere' && !operator.application.hasMissedTarget)
    throw new Error(`Not live: rows stay hidden\n${await operator.oracle.describeDifferences(status)}`);
  await recopy(operator, hiding, options);
}

async function recopy(operator, tables, { afterCutover }) {
  const options = { tables: [...new Set(tables.map(bareName))], drop: true, afterCutover };
  await operator.run({ name: 'recopy', options });
}

/** The target is now the application's. The oracle fails any of these that writes to it. */
export async function tryToWriteAfterCutover(operator) {
  await operator.application.send('target', 'DELETE FROM $ks.first WHERE k IN (1, 2, 3)');
  operator.oracle.forgetTargetWrites('first');
  for (const [name, options] of [
    ['sync', {}],
    ['verify', { repair: true, deleteExtra: true }],
    ['recopy', { tables: ['first'], drop: true }],
    ['cutover', {}],
  ]) {
    const { refusal } = await operator.run({ name, options });
    if (!refusal?.includes('--after-cutover')) throw new Error(`Not harmless: ${name} ran after the cut-over`);
  }
}
