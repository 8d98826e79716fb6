// A data file gives the length of a clustering value only where its type has no fixed width.

export const VARIABLE_WIDTH = -1;

const FIXED_WIDTHS = new Map([
  ['EmptyType', 0],
  ['BooleanType', 1],
  ['FloatType', 4],
  ['Int32Type', 4],
  ['DateType', 8],
  ['DoubleType', 8],
  ['LongType', 8],
  ['TimestampType', 8],
  ['LegacyTimeUUIDType', 16],
  ['LexicalUUIDType', 16],
  ['TimeUUIDType', 16],
  ['UUIDType', 16],
]);

const TYPES_WITH_LENGTH = new Set([
  // These four always have the same length, and it is written all the same.
  ...['ByteType', 'ShortType', 'SimpleDateType', 'TimeType'],
  ...['AsciiType', 'BytesType', 'DecimalType', 'DurationType', 'InetAddressType', 'IntegerType', 'UTF8Type'],
  ...['FrozenType', 'ListType', 'MapType', 'SetType', 'TupleType', 'UserType'],
  ...['CompositeType', 'DynamicCompositeType'],
]);

const OWN_TYPE = /^org\.apache\.cassandra\.db\.marshal\.(\w+)(?:\((.*)\))?$/s;
const DEEPEST_NESTING = 32;

/** Takes a type as Cassandra's class name with its parameters. Undefined for a class that is not Cassandra's own. */
export function widthOf(type: string, depth = 0): number | undefined {
  if (depth > DEEPEST_NESTING) return undefined;
  const [, name = '', parameters = ''] = OWN_TYPE.exec(type.trim()) ?? [];
  if (name === 'ReversedType') return widthOf(parameters, depth + 1);
  if (name !== 'VectorType') return TYPES_WITH_LENGTH.has(name) ? VARIABLE_WIDTH : FIXED_WIDTHS.get(name);

  const comma = parameters.lastIndexOf(',');
  const dimensions = Number(parameters.slice(comma + 1));
  const elementWidth = widthOf(parameters.slice(0, comma), depth + 1);
  if (elementWidth === undefined || !Number.isInteger(dimensions) || dimensions < 1) return undefined;
  return elementWidth === VARIABLE_WIDTH ? VARIABLE_WIDTH : elementWidth * dimensions;
}
