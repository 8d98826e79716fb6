import { range } from '../cql.js';

export const GRAVEYARD = 'CREATE TABLE graves (k int, c int, v text, PRIMARY KEY (k, c));';

/** Deletes the rows from 0 up to `rows` of each partition, or one `column` of them: one tombstone a row. */
export async function bury(database, keyspace, partitions, rows, column = '') {
  const perStatement = Math.min(rows, 1000);
  const deletes = partitions.flatMap((k) => [
    ...range(rows / perStatement, (run) => [k, [...range(perStatement, (c) => run * perStatement + c)]]),
  ]);
  // One at a time, since writes to one partition hold each other up until they time out on a busy machine.
  for (const values of deletes)
    await database.rows(`DELETE ${column} FROM ${keyspace}.graves WHERE k = ? AND c IN ?`, values);
}
