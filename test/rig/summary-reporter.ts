/** Ends a run with one plain line of totals. */
export default class SummaryReporter {
  onTestRunEnd(modules, errors) {
    const states = modules.flatMap((module) => [...module.children.allTests()].map((test) => test.result().state));
    const count = (state) => states.filter((each) => each === state).length;
    const brokenFiles = modules.filter((module) => module.errors().length > 0).length;
    const skipped = count('skipped') > 0 ? `${count('skipped')} skipped\n` : '';
    process.once('exit', () =>
      console.log(`${skipped}${count('passed')} passed, ${count('failed') + brokenFiles + errors.length} failed`),
    );
  }
}
