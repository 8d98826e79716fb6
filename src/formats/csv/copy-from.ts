// Reads as `cqlsh COPY FROM` does, which is with Python's csv module and every line end turned into a line feed.
// No CSV library has its rules: a backslash gives whatever follows it, in quotes or not, and a quote ends a
// field's quoted part and not the field.

import { type CsvRecord, MAX_RECORD_BYTES, OVERSIZED, type Syntax, UNCLOSED } from './records.js';

type State = 'start' | 'bare' | 'quoted' | 'escaped' | 'escaped in quotes' | 'after quote';

export class CopyFromReader {
  private state: State = 'start';
  private line = 1;
  private record = this.newRecord();
  private field = '';
  private isQuoted = false;
  private size = 0;
  private endedInReturn = false;
  private hasFailed = false;

  constructor(private readonly syntax: Syntax) {}

  /** The records that this piece completes. Without a piece, ends the file. */
  async read(piece?: string): Promise<CsvRecord[]> {
    if (this.hasFailed) return [];
    if (piece === undefined) return this.finish();
    const rest = this.endedInReturn ? piece.replace(/^\n/, '') : piece;
    if (piece !== '') this.endedInReturn = piece.endsWith('\r');

    const records: CsvRecord[] = [];
    for (const character of rest.replace(/\r\n?/g, '\n')) {
      if (character === '\n') this.line++;
      if (this.take(character)) records.push(this.endRecord());
      this.hasFailed = ++this.size > MAX_RECORD_BYTES;
      if (this.hasFailed) return [...records, { line: this.record.line, fields: [], problem: OVERSIZED }];
    }
    return records;
  }

  /** True when the character ends a record. */
  private take(character: string): boolean {
    const { delimiter, quote, escape: escapeCharacter } = this.syntax;
    const doublesQuotes = escapeCharacter === quote;
    const escapes = character === escapeCharacter && !doublesQuotes;
    const { state } = this;
    if (state === 'escaped') this.add(character, 'bare');
    else if (state === 'escaped in quotes') this.add(character, 'quoted');
    else if (escapes) this.state = state === 'quoted' ? 'escaped in quotes' : 'escaped';
    else if (state === 'quoted' && character === quote) this.state = doublesQuotes ? 'after quote' : 'bare';
    else if (state === 'quoted' || (state === 'after quote' && character === quote)) this.add(character, 'quoted');
    else if (state === 'start' && character === quote) [this.state, this.isQuoted] = ['quoted', true];
    else if (character === delimiter) this.endField();
    else if (character === '\n') return true;
    else this.add(character, 'bare');
    return false;
  }

  private add(character: string, next: State): void {
    this.field += character;
    this.state = next;
  }

  private endField(): void {
    this.record.fields.push(this.field);
    this.record.quoted!.push(this.isQuoted);
    [this.field, this.isQuoted, this.state] = ['', false, 'start'];
  }

  private endRecord(): CsvRecord {
    this.endField();
    const { record } = this;
    [this.record, this.size] = [this.newRecord(), 0];
    return record;
  }

  private finish(): CsvRecord[] {
    const { state, record } = this;
    if (state === 'start' && record.fields.length === 0) return [];
    // COPY FROM would store the rest of the file as one value.
    if (state === 'quoted' || state === 'escaped in quotes')
      return [{ line: record.line, fields: [], problem: UNCLOSED }];
    if (state === 'escaped') this.field += '\n';
    return [this.endRecord()];
  }

  private newRecord(): CsvRecord {
    return { line: this.line, fields: [], quoted: [] };
  }
}
