// The engine's advice names commands and options. Here it is said in terms of this page's own controls.

import type { Action, CommandName } from '../support/advice.js';

/** The views take their labels from here. */
export const BUTTONS = {
  migrate: 'Start',
  sync: 'Sync',
  verify: 'Verify',
  repair: 'Repair',
  cutover: 'Cut over',
  recopy: 'Copy again',
  exclude: 'Leave out',
  include: 'Take in again',
  limit: 'Apply limits',
  repin: 'Accept the clusters',
  clean: 'Clean',
} as const satisfies Record<Exclude<CommandName, 'import'> | 'repair' | 'include', string>;

export const BOXES = {
  'no-writetime': 'Keep no writetimes',
  'no-counters': 'Leave out counter tables',
  'no-deletes': 'Hold deletes back',
  full: 'Scan everything',
  changed: 'Only what has changed',
  'delete-extra': 'Delete extra rows',
  'source-wins': 'The source wins',
  live: 'The application writes to both sides',
  'after-cutover': 'Write after the cut-over',
} as const;

export const FIELDS = {
  throughput: 'Load throughput',
  'final-throughput': 'Final throughput',
  'exclude-table': 'Tables to leave out',
  replication: 'Replicas',
  config: 'Further settings',
  'max-rejected-rows': 'Most rejected rows',
  'max-delete-percent': 'Most to delete',
  'max-ru-per-second': 'Request units a second',
  'row-ttl': 'TTL of rows with no cell',
  'collection-ttl': 'Collections without a TTL',
} as const;

const LABELS: Record<string, string> = { ...BOXES, ...FIELDS };

export function pageWords(action: Action): string {
  if (action.form === 'pass' || action.form === 'option') return optionWords(action);
  const { table, repair, undo, drop: _alwaysSent, ...others } = action.options;
  const isRepair = repair || others['delete-extra'];
  const labels: Record<string, string> = BUTTONS;
  const button =
    labels[isRepair ? 'repair' : undo ? 'include' : action.command] ?? `the command line’s ${action.command}`;
  const press = button + Object.entries(others).map(settingWords).join('');
  if (table) return `choose ${table} under Tables and press ${press}`;
  return action.form === 'run' ? `press ${press}` : press;
}

function settingWords([name, value]: [string, unknown]): string {
  if (value === false) return ` without ${controlOf(name)}`;
  return ` with ${controlOf(name)} ${value === true ? 'ticked' : `at ${value}`}`;
}

function optionWords({ form, command, options }: Action): string {
  const [name, value] = Object.entries(options)[0]!;
  const control = controlOf(name);
  if (command === 'migrate' && name === 'collection-ttl') {
    const [table = '', collectionTtl = ''] = String(value).split('=');
    const settings = JSON.stringify({ shapes: { [table]: { collectionTtl } } });
    return form === 'pass' ? `put ${settings} in ${controlOf('config')}` : `"${collectionTtl}"`;
  }
  if (form === 'option') return value === true ? control : `${control} at ${value}`;
  if (value !== true) return `set ${control} to ${value}`;
  return `${name in BOXES ? 'tick' : name in FIELDS ? 'fill in' : 'use'} ${control}`;
}

function controlOf(name: string): string {
  if (name === 'target-consistency') return `targetConsistency in ${controlOf('config')}`;
  return name in LABELS ? `“${LABELS[name]}”` : `the command line’s option “${name}”`;
}
