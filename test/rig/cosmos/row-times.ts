/**
 * One reading of Cosmos DB's documentation has a write's timestamp and TTL apply to the whole row.
 * This gives that effect, by writing the row's other plain cells again at the statement's times.
 */
export async function spreadTimesOverRow(database, { table, names, values, verb }) {
  const bound = (name) => values[names.indexOf(name)];
  if (verb === 'DELETE' || !bound('[timestamp]')) return;
  const [keyspace, name] = table.split('.');
  const columns = await database.rows(
    `SELECT * FROM system_schema.columns WHERE keyspace_name = '${keyspace}' AND table_name = '${name}'`,
  );
  const key = columns
    .filter(({ kind }) => kind === 'partition_key' || kind === 'clustering')
    .map((column) => column.column_name);
  if (!key.every(bound)) return;

  const where = `WHERE ${key.map((column) => `"${column}" = ?`).join(' AND ')}`;
  const qualified = `"${keyspace}"."${name}"`;
  for (const { column_name: column } of columns.filter(
    ({ kind, type }) => kind === 'regular' && !/^(list|set|map)</.test(type),
  )) {
    const [row] = await database.rows(`SELECT (blob) "${column}" AS cell FROM ${qualified} ${where}`, key.map(bound));
    const update = `UPDATE ${qualified} USING TIMESTAMP ? AND TTL ? SET "${column}" = ? ${where}`;
    if (row?.cell)
      await database.rows(update, [bound('[timestamp]'), bound('[ttl]') ?? 0, row.cell, ...key.map(bound)]);
  }
}
