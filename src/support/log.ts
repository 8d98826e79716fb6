import { createRequire } from 'node:module';

export type LogLevel = 'debug' | 'info' | 'warn' | 'error';
export type LogFields = Record<string, string | number | boolean | undefined>;
export type LogSink = (level: LogLevel, message: string, fields: LogFields) => void;

// Silent unless asked for: a terminal shows progress bars, and Azure reads the sinks below.
const sinks = new Set<LogSink>();
if (process.env.CQLFERRY_LOG_LEVEL) {
  const { pino, levels } = createRequire(import.meta.url)('pino') as typeof import('pino');
  const asked = process.env.CQLFERRY_LOG_LEVEL.toLowerCase();
  const standardError = pino({ level: asked in levels.values || asked === 'silent' ? asked : 'info' }, process.stderr);
  sinks.add((level, message, fields) => standardError[level](fields, message));
}

/** Sends every later entry to `sink` too, until the returned function is called. */
export function addLogSink(sink: LogSink): () => void {
  sinks.add(sink);
  return () => sinks.delete(sink);
}

/** `message` is a fixed text. Fields hold ids, names and counts, never passwords, keys or cell values. */
export function log(level: LogLevel, message: string, fields: LogFields = {}): void {
  for (const sink of sinks) sink(level, message, fields);
}
