import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import type { Document } from 'yaml';
import { UsageError } from '../../support/errors.js';
import { decodeText } from './encoding.js';

/** Settings whose numbers may not survive being read as numbers: `007`, `1.10`, or a token. */
const LITERALS = ['value', 'after', 'upTo'];
const SWITCHES = ['writetime', 'counters', 'autoscale', 'verify'];
const WORDS: Record<string, boolean> = { yes: true, on: true, no: false, off: false };

/** A request, from JSON or YAML. No message quotes the file, which may hold a secret. */
export async function readConfigFile(path: string): Promise<object> {
  const text = await readSettingsFile(path);
  const looksLikeJson = !/\.ya?ml$/i.test(path) && /^\s*[{[]/.test(text);
  const isJson = looksLikeJson || (/\.json$/i.test(path) && text.trim() !== '');
  const config = isJson ? parseJson(text, path) : await parseYaml(text, path);
  if (typeof config === 'object' && config !== null && !Array.isArray(config)) return config;
  throw new UsageError(
    `${path} must hold one object of settings, such as {"keyspaces": ["shop"]} or keyspaces: [shop].`,
  );
}

function parseJson(text: string, path: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /position (\d+)/.exec(String(error))?.[1];
    const place = position ? ` in line ${text.slice(0, Number(position)).split('\n').length}` : '';
    throw new UsageError(`${path} is not valid JSON${place}; look for a comment, a stray comma or a missing quote.`);
  }
}

async function parseYaml(text: string, path: string): Promise<unknown> {
  const yaml = await import('yaml');
  const refuse = (line: number | undefined, fix: string): never => {
    throw new UsageError(`${path} is not valid YAML${line ? ` in line ${line}` : ''}; ${fix}.`);
  };
  try {
    const documents = yaml.parseAllDocuments(text, { merge: true, logLevel: 'silent' });
    const [error] = documents.flatMap(({ errors }) => errors);
    if (error)
      refuse(
        error.linePos?.[0].line,
        error.code === 'DUPLICATE_KEY' ? 'a setting is there twice' : 'look at its indentation, tabs and quotes',
      );
    const filled = documents.filter((document) => document.toJS() !== null);
    if (filled.length > 1) refuse(undefined, 'keep to one document');
    return filled[0] && toSettings(filled[0], yaml);
  } catch (error) {
    if (error instanceof UsageError) throw error;
    return refuse(undefined, 'it nests too deep, or has an alias that is unknown or used too often');
  }
}

function toSettings(document: Document, { visit, isScalar }: typeof import('yaml')): unknown {
  visit(document, {
    Pair(_, { key, value }, parents) {
      if (!isScalar(key) || !isScalar(value) || value.type !== 'PLAIN') return;
      const [name, text] = [String(key.value), value.source ?? ''];
      const isExact = name === 'value' && String(value.value) === text;
      if (LITERALS.includes(name) && value.value !== null && !isExact) value.value = text;
      if (SWITCHES.includes(name) && parents.length === 2) value.value = WORDS[text.toLowerCase()] ?? value.value;
    },
  });
  return document.toJS();
}

const MAX_BYTES = 1 << 20;

/** The text of a configuration file, in whichever encoding and line ends it was saved with. */
export async function readSettingsFile(path: string): Promise<string> {
  const bytes = await buffer(createReadStream(path, { end: MAX_BYTES })).catch(() => {
    throw new UsageError(`${path} cannot be read; check the path.`);
  });
  if (bytes.length > MAX_BYTES)
    throw new UsageError(`${path} is over 1 MB, which is too large for settings; check the path.`);
  return decodeText(bytes, path);
}
