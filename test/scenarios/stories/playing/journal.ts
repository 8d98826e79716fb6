const LONGEST_LINE = 700;

/** What has happened in a story so far, to be printed if it fails. */
export class Journal {
  lines = [];
  startedAt = Date.now();

  note(text) {
    this.lines.push(this.lineOf(text));
  }

  lineOf(text) {
    const seconds = ((Date.now() - this.startedAt) / 1000).toFixed(1).padStart(6);
    const line = text.replaceAll('$ks.', '');
    return `${seconds} ${line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}…` : line}`;
  }

  toString() {
    return this.lines.join('\n');
  }
}
