// The flags that give a number for single tables, as in `--row-ttl shop.visits=3600`.

import { type Command, InvalidArgumentError } from 'commander';
import { DEFAULT_MAX_DELETE_PERCENT, type LimitChanges } from '../../model/spec.js';

/** `null` takes back what was set. Without a table, the number is for all. */
export interface TableNumber {
  table?: string;
  value: number | null;
}

export function addDeleteLimitFlag(command: Command): Command {
  return command.option(
    '--max-delete-percent <[ks.t=]n>',
    `Largest share of a table's rows, in percent, that one sync or repair may delete, for one table or all; may be repeated. Default: ${DEFAULT_MAX_DELETE_PERCENT}.`,
    collectNumbers(/^(?:([^=]+)=)?(\d+(?:\.\d+)?|none)$/, 'Write it as 50, KEYSPACE.TABLE=100 or KEYSPACE.TABLE=none'),
  );
}

export function addRowTtlFlag(command: Command): Command {
  // "none" could be read as "no TTL", so it is not the word that takes a TTL back.
  return command.option(
    '--row-ttl <ks.t=seconds>',
    "The TTL of a table's rows that have no cell, or 0 for none; may be repeated. Default: the table's default TTL.",
    collectNumbers(
      /^([^=]+)=(\d+|default)$/,
      'Write it as KEYSPACE.TABLE=SECONDS, with 0 for no TTL, or as KEYSPACE.TABLE=default',
    ),
  );
}

function collectNumbers(form: RegExp, help: string) {
  return (text: string, earlier: TableNumber[] = []): TableNumber[] => {
    const given = text.split(',').map((item) => {
      const [, table, value] = form.exec(item.trim()) ?? [];
      if (value === undefined) throw new InvalidArgumentError(help);
      return { table, value: /^\d/.test(value) ? Number(value) : null };
    });
    return [...earlier, ...given];
  };
}

/** Undefined if no table is named. */
export function byTable(numbers: TableNumber[] = []): Record<string, number | null> | undefined {
  const named = numbers.flatMap(({ table, value }) => (table === undefined ? [] : [[table, value] as const]));
  return named.length > 0 ? Object.fromEntries(named) : undefined;
}

export function deleteLimitsOf(
  numbers: TableNumber[] = [],
): Pick<LimitChanges, 'maxDeletePercent' | 'maxDeletePercentByTable'> {
  return {
    maxDeletePercent: numbers.findLast(({ table }) => table === undefined)?.value,
    maxDeletePercentByTable: byTable(numbers),
  };
}
