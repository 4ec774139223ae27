import { gunzipSync } from 'node:zlib';
import { onTestFinished } from 'vitest';
import { MockHttp, reply } from './mock-http.ts';

/** A collector that behaves as the spec says, or as OONI's own does today. `received` holds what it accepted. */
export class MockCollector extends MockHttp {
  received = [];
  open = new Set();
  opened = 0;

  static async start(kind, host) {
    const mock = Object.assign(await new MockCollector().listen(host), { isReal: kind === 'real' });
    onTestFinished(() => mock.close());
    return mock;
  }

  answer({ path, headers, body }, response) {
    const { isReal } = this;
    const isGzip = headers['content-encoding'] === 'gzip';
    if (isReal && isGzip) return reply(response, 400, { detail: 'bad body' });
    if (body.length > 0 && headers['content-type'] !== 'application/json') return reply(response, 422, { detail: [] });
    const json = body.length > 0 ? JSON.parse(isGzip ? gunzipSync(body) : body) : {};
    const accept = (content, more) => {
      if (isReal && (content.probe_cc === 'ZZ' || content.probe_asn === 'AS0'))
        return reply(response, more ? 400 : 200, {});
      this.received.push(content);
      return reply(response, 200, {
        [isReal ? 'measurement_uid' : 'measurement_id']: `m${this.received.length}`,
        ...more,
      });
    };

    if (path === '/report') {
      if (isReal && !json.test_start_time) return reply(response, 422, { detail: [] });
      const id = `${++this.opened}/odd id?é`;
      this.open.add(id);
      return reply(response, 200, { backend_version: '1', report_id: id, supported_formats: ['yaml', 'json'] });
    }
    if (path === '/measurement' && !isReal) return accept(json.content, { report_id: 'single' });
    if (path === '/api/v1/submit_measurement' && isReal)
      return accept(JSON.parse(json.content), { report_id: 'single', error: null });
    if (path === '/api/v1/check-in' && isReal) return reply(response, 200, { probe_cc: 'IT', probe_asn: 'AS30722' });
    const [, id, isClose] = /^\/report\/([^/]+)(\/close)?$/.exec(path) ?? [];
    if (!id || !this.open.has(decodeURIComponent(id))) return reply(response, 404, {});
    if (isClose)
      return reply(response, 200, isReal ? {} : { status: this.open.delete(decodeURIComponent(id)) && 'success' });
    return json.content.report_id === decodeURIComponent(id) ? accept(json.content) : reply(response, 400, {});
  }
}
