import { InMemoryLogRecordExporter } from '@opentelemetry/sdk-logs';
import { AggregationTemporality, InMemoryMetricExporter } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter } from '@opentelemetry/sdk-trace-node';
import { onTestFinished } from 'vitest';
import { startTelemetry } from '../../src/functions/telemetry.js';

/** Starts the app's telemetry with in-memory exporters. The returned function gives all that was emitted. */
export function recordTelemetry() {
  const metrics = new InMemoryMetricExporter(AggregationTemporality.DELTA);
  const [spans, logs] = [new InMemorySpanExporter(), new InMemoryLogRecordExporter()];
  const telemetry = startTelemetry({ spans, metrics, logs });
  onTestFinished(() => telemetry.stop());
  return async () => {
    await telemetry.flush();
    const instruments = metrics
      .getMetrics()
      .flatMap(({ scopeMetrics }) => scopeMetrics.flatMap((scope) => scope.metrics));
    // Named as the tables of Application Insights are.
    return {
      customMetrics: instruments.flatMap(({ descriptor, dataPoints }) =>
        dataPoints.map(({ attributes, value }) => ({ name: descriptor.name, attributes, value })),
      ),
      dependencies: spans
        .getFinishedSpans()
        .map(({ name, attributes, status, events }) => ({ name, attributes, status, events })),
      traces: logs.getFinishedLogRecords().map(({ body, attributes }) => ({ name: body, attributes })),
    };
  };
}
