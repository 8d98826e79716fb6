import { openLink } from './link.js';
import { ERROR, errorCodeOf, errorFrame, OPCODE, parsePrepared, prepareFrame } from './wire.js';

const lostConnection = () => errorFrame(ERROR.server, 'The connection to the target is lost');

/** What a dual-write proxy opens to the target for each of its clients. */
export class TargetConnection {
  /** The target's id of each statement, by the source's. Versions differ in how they make them. */
  preparedIds = new Map();
  unanswered = new Set();

  constructor(server) {
    this.link = openLink(server);
    this.link.socket.once('close', () => {
      for (const resolve of this.unanswered) resolve(lostConnection());
    });
  }

  close() {
    this.link.socket.destroy();
  }

  /** Sends a call's frame as the client wrote it, but for the ids of its prepared statements. */
  async forward({ request, statements }) {
    const prepared = statements.filter(({ id }) => id !== undefined);
    const response = await this.send(this.withTargetIds(request, prepared));
    if (errorCodeOf(response) !== ERROR.unprepared) return response;

    // The client must not learn of this: it would send the write again, and the source has applied it.
    for (const { id, cql } of prepared) {
      const answer = await this.send(prepareFrame(cql));
      if (answer[4] === OPCODE.error) return answer;
      this.preparedIds.set(id, parsePrepared(answer).id);
    }
    return this.send(this.withTargetIds(request, prepared));
  }

  withTargetIds(request, prepared) {
    const copy = Buffer.from(request);
    let offset = 0;
    for (const { id } of prepared) {
      offset = request.indexOf(id, offset, 'hex');
      offset += copy.write(this.preparedIds.get(id) ?? id, offset, 'hex');
    }
    return copy;
  }

  async send(request) {
    if (this.link.socket.destroyed) return lostConnection();
    return new Promise((resolve) => {
      this.unanswered.add(resolve);
      this.link.send(request).then((response) => {
        this.unanswered.delete(resolve);
        resolve(response);
      });
    });
  }
}
