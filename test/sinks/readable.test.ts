import { expect, test } from 'vitest';
import { roundFloat, roundRows } from '../../src/sinks/readable.js';

test.each([
  ['69.69999999999999', '69.7'],
  ['-0.30000000000000004', '-0.3'],
  ['71.23333333333333', '71.233333'],
  ['99.99999999999999', '100.0'],
  ['0.10000000000002274', '0.1'],
  ['1234567890.1199988', '1234567890.12'],
  ['69.69999694824219', '69.7'],
  ['4e-05', '0.00004'],
  ['3.3333333333333335e-05', '0.00003333'],
  ['1e+300', '1e+300'],
  ['5e-324', '5e-324'],
  ['1.7976931348623157e+308', '1.797693e+308'],
  ['-122.41941550000001', '-122.4194155'],
  ['52.520006599', '52.520006599'],
  ['1234567890123456.0', '1234567890123456.0'],
  ['10000000000000.25', '10000000000000.25'],
  ['NaN', 'NaN'],
  ['-Infinity', '-Infinity'],
])('the float %s is shown as %s', (exact, shown) => {
  expect(roundFloat(exact)).toBe(shown);
});

test('floats are rounded inside nested values, and text, integers and decimals are not', () => {
  const columns = ['VARCHAR', 'DECIMAL(20,16)', 'DOUBLE', 'STRUCT(a DOUBLE[], id HUGEINT, s VARCHAR)'].map((type) => ({
    name: 'c',
    type,
  }));
  const noisy = '0.3000000000000004';
  const nested = (a) => `{"a":[${a},null],"id":123456789012345678901234,"s":"\\" ${noisy}"}`;
  expect(roundRows(columns, [[noisy, noisy, null, nested(noisy)]])).toEqual([[noisy, noisy, null, nested('0.3')]]);
});
