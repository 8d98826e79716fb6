import module from 'node:module';
import v8 from 'node:v8';

/** For a process of cqlferry's own, before it loads the rest. */
export function tuneV8(): void {
  // From Node 22 on, this spares each later start most of its compiling.
  (module as { enableCompileCache?(): unknown }).enableCompileCache?.();
  // V8 lets garbage grow to four times the live heap, which makes a long run peak well above a short one.
  // It refuses cached code once a flag has changed, so this waits until start-up is well over.
  setTimeout(() => v8.setFlagsFromString('--heap-growing-percent=75'), 10_000).unref();
}
