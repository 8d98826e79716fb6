import { FIRST, type Trial } from './trial.js';

export interface TypeSample {
  /** A native type's name, or the kind of a composite one. */
  name: string;
  cql: string;
  /** Values at the edges, which a server that keeps JSON underneath might round or cut. */
  values: string[];
  /** True for one that some targets are known not to have. */
  mayBeRefused?: boolean;
}

function native(name: string, ...values: string[]): TypeSample {
  return { name, cql: name, values };
}

export const TYPE_SAMPLES: TypeSample[] = [
  native('ascii', 'plain', ''),
  native('bigint', '9223372036854775807', '-9223372036854775808'),
  native('blob', '0x00ff80', '0x'),
  native('boolean', 'true', 'false'),
  native('date', '1969-12-31', '9999-12-31'),
  native('decimal', '1234567890123456789012345678901234567890.0123456789', '1.50'),
  native('double', '0.1', 'NaN', '-Infinity'),
  native('float', '0.1', 'NaN'),
  native('inet', '192.0.2.1', '2001:db8::1'),
  native('int', '-2147483648'),
  native('smallint', '-32768'),
  native('text', 'naïve \u{1F6A2} \u0000', ''),
  native('time', '23:59:59.999999999'),
  native('timestamp', '1969-12-31T23:59:59.999Z', '9999-12-31T23:59:59.999Z'),
  native('timeuuid', '5c0e8b20-8f3a-11ee-b9d1-0242ac120002'),
  native('tinyint', '-128'),
  native('uuid', '0b9f6c1e-4d2a-4c8b-9e3f-7a1d5c2b8e40'),
  native('varint', '-1234567890123456789012345678901234567890'),
  { name: 'tuple', cql: 'frozen<tuple<int, text>>', values: ["(1, 'one')"] },
  { name: 'list', cql: 'frozen<list<frozen<point>>>', values: ['[{x: 1, y: 2}]'] },
  { name: 'set', cql: 'frozen<set<text>>', values: ["{'a', 'b'}"] },
  { name: 'map', cql: 'frozen<map<text, frozen<list<int>>>>', values: ["{'a': [1, 2]}"] },
  { name: 'udt', cql: 'frozen<point>', values: ['{x: 1, y: 2}'] },
  { ...native('duration', '1mo2d3h'), mayBeRefused: true },
  { name: 'vector', cql: 'vector<float, 2>', values: ['[0.5, -1]'], mayBeRefused: true },
];

export function columnOf({ name }: TypeSample): string {
  return `of_${name}`;
}

export function trialOf(sample: TypeSample): Trial {
  return {
    name: sample.name,
    async run(scratch) {
      for (const [position, value] of sample.values.entries()) {
        const literals = { [columnOf(sample)]: value };
        await scratch.insert(literals, FIRST + BigInt(position));
        if (!(await scratch.holds(literals))) return false;
      }
      return true;
    },
  };
}
