import * as v from 'valibot';

/** What the collector spec demands of a report's fields. */
const SOFTWARE = /^[0-9A-Za-z_.+-]+$/;
const matching = (pattern: RegExp, expected: string) =>
  v.pipe(v.string(), v.maxLength(100), v.regex(pattern, `expected ${expected}`));

const countryCode = matching(/^[A-Z]{2}$/, 'a country code of two letters, such as IT');
const networkNumber = matching(/^AS[0-9]{1,10}$/, 'a network number, such as AS30722');

export const utcTimeSchema = matching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$/, 'a UTC time, such as 2026-12-01 15:33:20');

export const reportFields = {
  data_format_version: matching(/^0\.2\.\d+$/, '0.2.0'),
  probe_asn: networkNumber,
  probe_cc: countryCode,
  software_name: matching(SOFTWARE, 'letters, digits and _.+-'),
  software_version: matching(SOFTWARE, 'letters, digits and _.+-'),
  test_name: matching(/^[\w -]+$/, 'letters, digits, spaces and _-'),
  test_version: matching(SOFTWARE, 'letters, digits and _.+-'),
};

/** As people type them. OONI refuses a leading zero. */
export const probeCcSchema = v.pipe(v.string(), v.trim(), v.toUpperCase(), countryCode);
export const probeAsnSchema = v.pipe(
  v.string(),
  v.transform((text) =>
    text
      .replace(/\s/g, '')
      .toUpperCase()
      .replace(/^(?:ASN?)?0*(?=\d)/, 'AS'),
  ),
  networkNumber,
  v.check((asn) => Number(asn.slice(2)) < 2 ** 32, 'expected a network number of at most 32 bits'),
);
