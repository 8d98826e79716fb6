/** Names, keys and servers' messages are users' text, which must not be able to steer a terminal or forge a line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (control) => {
    return `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

/** Says something that is not the result. */
export function tell(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}
