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
  'max-source-rows-per-second': 'Source rows a second',
  'max-source-megabytes-per-second': 'Source MB a second',
  'max-target-megabytes-per-second': 'Target MB a second',
  lanes: 'Lanes',
  'row-ttl': 'TTL of rows with no cell',
  'collection-ttl': 'Collections without a TTL',
} as const;

/** On the Limits card. "Most to delete", among the steps, holds for one run. */
export const DELETE_LIMITS = { all: 'Delete limit', byTable: 'Single tables’ limits' } as const;

const LABELS: Record<string, string> = { ...BOXES, ...FIELDS };

export function pageWords(action: Action): string {
  if (action.form === 'pass' || action.form === 'option') return optionWords(action);
  const { table, repair, undo, drop: _alwaysSent, ...others } = action.options;
  const isRepair = repair || others['delete-extra'];
  const labels: Record<string, string> = BUTTONS;
  const button =
    labels[isRepair ? 'repair' : undo ? 'include' : action.command] ?? `the command line’s ${action.command}`;
  const settings = Object.entries(others).map(([name, value]) => settingWords(action.command, name, value));
  const press = button + settings.join('');
  if (table) return `choose ${table} under Tables and press ${press}`;
  return action.form === 'run' ? `press ${press}` : press;
}

function settingWords(command: CommandName, name: string, value: unknown): string {
  const control = controlOf(command, name, value);
  if (value === false) return ` without ${control}`;
  return ` with ${control} ${value === true ? 'ticked' : `at ${value}`}`;
}

function optionWords({ form, command, options }: Action): string {
  const [name, value] = Object.entries(options)[0]!;
  const settings = command === 'migrate' && value !== true && furtherSettings(name, String(value));
  if (settings) {
    if (form === 'option' && name === 'collection-ttl') return `"${String(value).split('=')[1] ?? ''}"`;
    return `${form === 'pass' ? 'put ' : ''}${JSON.stringify(settings)} in “${FIELDS.config}”`;
  }
  const control = controlOf(command, name, value);
  if (form === 'option') return value === true ? control : `${control} at ${value}`;
  if (value !== true) return `set ${control} to ${value}`;
  return `${name in BOXES ? 'tick' : name in FIELDS ? 'fill in' : 'use'} ${control}`;
}

/** The same as an option of `migrate` for which the form has no field. */
function furtherSettings(name: string, value: string): object | undefined {
  const [subject = '', given] = value.split('=');
  const [keyspace = '', table, ...rest] = subject.split('.');
  const column = rest.join('.');
  const shape = (settings: object): object => ({ shapes: { [[keyspace, table].join('.')]: settings } });
  switch (name) {
    case 'collection-ttl':
      return shape({ collectionTtl: given });
    case 'row-ttl':
      return shape({ rowTtl: numberIfAny(given) });
    case 'exclude-column':
      return shape({ excludeColumns: [column] });
    case 'rename':
      if (table === undefined) return { renameKeyspaces: { [keyspace]: given } };
      if (column) return shape({ renameColumns: { [column]: given } });
      return shape({ keyspace: given?.split('.').at(-2), table: given?.split('.').at(-1) });
    case 'max-delete-percent':
      return given
        ? { maxDeletePercentByTable: { [subject]: numberIfAny(given) } }
        : { maxDeletePercent: numberIfAny(value) };
    case 'max-ru-per-second':
      return { maxRuPerSecond: numberIfAny(value) };
    default:
      return undefined;
  }
}

/** Advice may hold a placeholder, such as SECONDS. */
function numberIfAny(text = ''): number | string {
  return /^\d/.test(text) ? Number(text) : text;
}

/** What the further settings call the options for which the form has no field. */
const SETTINGS_OF_MIGRATE: Record<string, string> = {
  'target-consistency': 'targetConsistency',
  'exclude-column': 'excludeColumns',
  rename: 'renameKeyspaces or shapes',
  'row-ttl': 'rowTtl',
  'max-delete-percent': 'maxDeletePercent',
  'max-ru-per-second': 'maxRuPerSecond',
};

function controlOf(command: CommandName, name: string, value: unknown): string {
  if (command === 'migrate' && name in SETTINGS_OF_MIGRATE) return `${SETTINGS_OF_MIGRATE[name]} in “${FIELDS.config}”`;
  if (command === 'limit' && name === 'max-delete-percent')
    return `“${String(value).includes('=') ? DELETE_LIMITS.byTable : DELETE_LIMITS.all}”`;
  return name in LABELS ? `“${LABELS[name]}”` : `the command line’s option “${name}”`;
}
