import { type Attributes, SpanStatusCode, trace } from '@opentelemetry/api';

/** Runs work in a span. A failure marks the span and adds no text, as an error's message might quote a cell. */
export function traced<T>(name: string, attributes: Attributes, work: () => Promise<T>): Promise<T> {
  return trace.getTracer('cqlferry').startActiveSpan(`cqlferry.${name}`, { attributes }, async (span) => {
    try {
      return await work();
    } catch (error) {
      span.setStatus({ code: SpanStatusCode.ERROR });
      throw error;
    } finally {
      span.end();
    }
  });
}
