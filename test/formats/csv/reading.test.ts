import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { parseType } from '../../../src/cql/types.js';
import { parseCopyOptions } from '../../../src/formats/csv/copy-options.js';
import { formatLiteral } from '../../../src/formats/values/literals.js';
import { ImportFiles } from '../../../src/sources/files/file-source.js';
import { FolderStore } from '../../../src/store/folder-store.js';
import { scratchFolder } from '../../rig/tools.js';

const store = new FolderStore(scratchFolder('files'));

/** Each row as its literals, or as its place and reason. `columns` is like "id int, name text". */
async function read(content, columns, format = {}) {
  const table = {
    ...{ keyspace: 'k', name: 't' },
    columns: columns.split(', ').map((column, position) => {
      const [name, type] = column.split(' ');
      return { name, type: parseType(type), kind: position === 0 ? 'partition_key' : 'regular' };
    }),
  };
  await store.put('f', Buffer.from(content));
  const files = new ImportFiles({ files: ['store:f'], ...format }, store);
  const { warnings, note } = (await files.examine(0, table)).reading;
  const rows = [];
  for await (const { cells, rejected } of files.rows(0, table)) {
    const literals =
      cells &&
      table.columns.map(({ name, type }) => (cells.has(name) ? formatLiteral(cells.get(name).value, type) : 'null'));
    rows.push(literals?.join(' | ') ?? `${rejected.place.replace('store:f, ', '')}: ${rejected.reason}`);
  }
  return Object.defineProperties(rows, { warnings: { value: warnings }, note: { value: note } });
}

const PEOPLE = 'id int, born date, name text, paid boolean, total decimal';
const CLEAN = 'id,born,name,paid,total\n1,2024-01-25,"Zoë, B.",True,1234.50\n2,2024-02-03,,False,0.25\n';
const ROWS = ["1 | '2024-01-25' | 'Zoë, B.' | true | 1234.50", "2 | '2024-02-03' | null | false | 0.25"];

test.each([
  ['clean', CLEAN],
  ['without a header or a last line end', CLEAN.slice(24, -1)],
  ['with a byte-order mark', `\ufeff${CLEAN}`],
  ['in UTF-16', iconv.encode(CLEAN, 'utf-16be', { addBOM: true })],
  ['in UTF-16 without a mark', iconv.encode(CLEAN, 'utf-16le')],
  ['in a Windows code page', iconv.encode(CLEAN, 'windows-1252')],
  ['gzipped', gzipSync(CLEAN)],
  ['with CR', CLEAN.replaceAll('\n', '\r')],
  ['with mixed line ends and blank rows', CLEAN.replace('\n', '\r\n\r\n,,,,\n')],
  ['with a title', `Export of people\nMade on Monday,,,,\n\n${CLEAN}`],
  ['joined to a second header', CLEAN.replace('\n2', `\n\ufeff${CLEAN.slice(0, 24)}2`)],
  [
    'from a German Excel',
    'sep=;\r\nTOTAL;Paid;Name;Born;ID\r\n1.234,50;WAHR;Zoë, B.;25.01.2024;1\r\n0,25;FALSCH;;03.02.2024;2\r\n',
  ],
  ['from an American Excel', '1\t1/25/2024\t"Zoë, B."\tyes\t"1,234.50"\n2\t2/3/2024\t\t0\t0.25\n'],
  ['with everything quoted', '"1","2024-01-25","Zoë, B.","1","1234.50"\n"2","2024-02-03","","0","0.25"\n'],
  [
    'with spaces after its commas',
    'id, born, name, paid, total\n1, 2024-01-25, "Zoë, B.", True, 1234.50\n2, 2024-02-03, , False, 0.25\n',
  ],
  ['with a trailing delimiter', CLEAN.replaceAll('\n', ',\n')],
])('a file %s gives the same rows', async (_name, content) => {
  expect(await read(content, PEOPLE)).toEqual(ROWS);
});

describe('backslashes', () => {
  const STORED = ["1 | 'a,b'", `2 | 'a"b'`, `3 | 'a"b,c'`, "4 | 'a\\b'", "5 | 'a\nb'"];
  test.each([
    ['cqlsh under Python 3.10', String.raw`1,"a,b"|2,a\"b|3,"a\"b,c"|4,a\\\\b|5,a\\nb`],
    ['cqlsh under Python 3.9', String.raw`1,"a,b"|2,a\"b|3,"a\"b,c"|4,"a\\b"|5,"a\nb"`],
    ['DSBulk', `id,v|1,"a,b"|2,"a\\"b"|3,"a\\"b,c"|4,a\\b|5,"a\nb"`],
    ['RFC 4180', `1,"a,b"|2,"a""b"|3,"a""b,c"|4,a\\b|5,"a\nb"`],
  ])('from %s are told from the file itself', async (_name, content) => {
    expect(await read(content.replaceAll('|', '\r\n'), 'id int, v text')).toEqual(STORED);
  });

  test('far down a large file still settle its dialect', async () => {
    const rows = await read(`${'1,plain\n'.repeat(60_000)}2,a\\"b\n`, 'id int, v text');
    expect(rows.at(-1)).toBe(`2 | 'a"b'`);
  });

  const TITLES = 'id int, name text';
  const MILLER = String.raw`1,"The Miller\'s Tale"`;

  test.each([MILLER, `id,name\n${MILLER}\n2,"say \\"hi\\""`])(
    'before an apostrophe are never kept silently: %j',
    async (content) => {
      await expect(read(content, TITLES)).rejects.toThrow('--dialect copy-from');
      for (const format of [{ dialect: 'copy-from' }, { fromCopy: true }])
        expect((await read(content, TITLES, format))[0]).toBe("1 | 'The Miller''s Tale'");
    },
  );

  test('that an odd row decides on are said to have been taken as text', async () => {
    const rows = await read(String.raw`1,"first\nsecond"|2,"Part 8 \Today \"""`.replace('|', '\n'), TITLES);
    expect(rows[0]).toBe(String.raw`1 | 'first\nsecond'`);
    expect(rows.warnings).toEqual([expect.stringMatching(/is read as rfc4180.*--dialect copy-from/)]);
  });

  test('that no known writer would have made are read as COPY FROM reads them', async () => {
    const content = '1,"first\\nsecond"\n2,"say \\"hi\\""\n3,"see:\\\u00a0here"\n';
    await expect(read(content, TITLES)).rejects.toThrow('--dialect copy-from');
    const rows = await read(content, TITLES, { fromCopy: true });
    expect(rows).toEqual(["1 | 'firstnsecond'", `2 | 'say "hi"'`, "3 | 'see:\u00a0here'"]);
    expect(rows.warnings).toEqual([expect.stringContaining('is read as copy-from')]);
  });

  test.each([
    [String.raw`1,a\\nb`, "1 | 'a\nb'", 'cqlsh-py310'],
    [String.raw`1,"a""b\c"`, String.raw`1 | 'a"b\c'`, 'rfc4180'],
  ])("in %s show a known writer, also beside COPY's options", async (content, row, dialect) => {
    const rows = await read(content, TITLES, { fromCopy: true });
    expect([rows[0], rows.warnings]).toEqual([row, [expect.stringContaining(`is read as ${dialect}`)]]);
  });

  test('in a path are plain text', async () => {
    expect(await read('id,v\n1,C:\\new\\\n2,"D:\\Users, old"\n', 'id int, v text')).toEqual([
      "1 | 'C:\\new\\'",
      "2 | 'D:\\Users, old'",
    ]);
  });
});

test.each([
  ['date', '1,01/02/2024', '--date-order', { dateOrder: 'dmy' }, "'2024-02-01'"],
  ['double', '1,"1,234"', '--decimal-separator', { decimalSeparator: ',' }, '1.234'],
  ['text', String.raw`1,a\\nb`, '--dialect rfc4180 or cqlsh-py310', { dialect: 'cqlsh' }, "'a\nb'"],
  ['text', iconv.encode('1,Привет', 'windows-1251'), '--encoding', { encoding: 'windows-1251' }, "'Привет'"],
  ['blob', '1,cafe', '--binary', { binary: 'hex' }, '0xcafe'],
])('case %#: an ambiguous %s names the flag that settles it', async (type, content, flag, format, literal) => {
  await expect(read(content, `id int, v ${type}`)).rejects.toThrow(flag);
  expect(await read(content, `id int, v ${type}`, format)).toEqual([`1 | ${literal}`]);
});

test.each([
  ['id,v,remarks\n1,a,b\n', 'has remarks, which the table lacks'],
  ['id\n1\n', 'has no v'],
  ['', 'no rows'],
])('%j is read with a warning', async (content, warning) => {
  expect((await read(content, 'id int, v text')).warnings).toEqual([expect.stringContaining(warning)]);
});

test('it says whether it found a header, and which order it took', async () => {
  const rows = await read('Login,Surname,Given name\nab,Bell,Ann\n', 'user text, first text, last text');
  expect(rows).toHaveLength(2);
  expect(rows.warnings).toEqual([
    expect.stringMatching(/No header was found.*taken as user, first, last.*HEADER=true/),
  ]);
  expect((await read('1,a\n', 'id int, v text')).note).toBe('No header was found, so the fields are taken as id, v.');
  expect((await read('v,id\na,1\n', 'id int, v text')).note).toMatch(/^Line 1 is the header/);
});

test('a header that may have misspelt a column is refused', async () => {
  await expect(read(CLEAN.replace('born', 'bron'), PEOPLE)).rejects.toThrow(/Column 2 .*"bron".*SKIPCOLS/);
});

test('what is assumed is said', async () => {
  const { warnings } = await read(iconv.encode('1,é,2024-01-02 03:04', 'windows-1252'), 'id int, v text, at timestamp');
  expect(warnings).toEqual([expect.stringContaining('read as windows-1252'), expect.stringContaining('read as UTC')]);
});

test("DSBulk's JSON, Base64 and empty text are read", async () => {
  const content = 'id,b,m,v\n1,yv4=,"{\\"k\\":[1,2]}",""\n2,,,\n';
  expect(await read(content, 'id int, b blob, m map<text,frozen<list<int>>>, v text')).toEqual([
    "1 | 0xcafe | {'k': [1, 2]} | ''",
    '2 | null | null | null',
  ]);
});

test('bad rows are set aside by their physical line, and an open quote never merges rows', async () => {
  const content = Buffer.concat([
    Buffer.from('1,"twö\nlïnes"\nx,é\n,b\n4,'),
    Buffer.of(0xff),
    Buffer.from('\n5,"open\n6,"c"d\n7,e\n8,"never\n'),
  ]);
  expect(await read(content, 'id int, v text')).toEqual([
    "1 | 'twö\nlïnes'",
    'line 3, column id: not a valid int: it is not a number',
    'line 4, column id: it is part of the key, and has no value',
    'line 5, column v: it has bytes that are not utf-8; see --encoding',
    'line 6: a quote is not closed, and the row runs on to line 7',
    "7 | 'e'",
    expect.stringMatching(/^line 9: a quote is not closed/),
  ]);
});

test('a field over 16 MB is refused', async () => {
  const [row] = await read(`1,${'x'.repeat(2 ** 24 + 1)}\n`, 'id int, v text');
  expect(row.slice(0, 100)).toBe('line 1, column v: not a valid text: it is over 16 MB');
});

test.each([
  ['id,v,V\n', /column v is twice/],
  ['1,2,3\n4,5,6\n', /No row .* fits/],
  ['PK\x03\x04', /zip file/],
  [gzipSync('1,a\n'.repeat(1000)).subarray(0, 30), /cut-off gzip/],
])('case %#: a file that cannot be right is refused before any row', async (content, message) => {
  await expect(read(content, 'id int, v text')).rejects.toThrow(message);
});

test("COPY's options are taken under their own names", async () => {
  const { format, notes } = parseCopyOptions(
    `delimiter='|' AND NULL = 'n/a' and SKIPROWS=1 AND MAXROWS=1 AND SKIPCOLS='x' AND BOOLSTYLE='ja, nein' AND NUMPROCESSES=4;`,
  );
  expect(notes).toEqual([expect.stringContaining('NUMPROCESSES is not needed')]);
  const rows = await read('0|a|ja|\n1|b|nein|n/a\n2|c|ja|\n', 'id int, ok boolean, v text', {
    ...format,
    columns: ['id', 'x', 'ok', 'v'],
  });
  expect(rows).toEqual(['1 | false | null']);
  expect(() => parseCopyOptions('HEADR=true')).toThrow('the nearest is HEADER');
});
