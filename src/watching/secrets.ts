const BETWEEN_WORDS = /[\s'"=;|&()<>:@\\]+/;
const PROGRAM = /^\s*[^\s=]+(\s|$)/;
const HARMLESS = /^(.?|-\w|sh|ssh|nodetool)$/;

/** A shell or a tool may repeat words of the command that started it, and any of them but the program may be a password. */
export function withoutWordsOf(command: string, text: string): string {
  const words = command
    .replace(PROGRAM, '')
    .split(BETWEEN_WORDS)
    .filter((word) => !HARMLESS.test(word));
  if (words.length === 0) return text;
  const patterns = words.sort((a, b) => b.length - a.length).map((word) => word.replace(/[$*+.?[\]^{}]/g, '\\$&'));
  return text.replace(new RegExp(`(?<![\\w.])(${patterns.join('|')})(?!\\w|\\.\\w)`, 'g'), '***');
}
