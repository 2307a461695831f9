import { expect, test } from 'vitest';
import { classify } from '../../../src/read/schema/classify.js';
import { isoTime } from '../../../src/read/schema/convert-time.js';
import { parseTimeOfDay } from '../../../src/read/schema/times.js';
import { zoneInName } from '../../../src/read/schema/written-zones.js';

const iso = (text, sourceZone = 'Europe/Berlin') => isoTime(text, { order: 'dmy', sourceZone });

test.for([
  '20250317:2005',
  '20250317_200500',
  '20250317 200500',
  '2025-03-17-20-05-00',
  '2025-03-17_20-05-00',
  '2025-03-17-20.05.00.000000',
  '2025:03:17 20:05:00',
  '17.3.2025 20.05.00',
  '17.3.2025 klo 20.05',
  '17.03.2025 20:5:0',
  '17.03.2025 20:05:00:000',
  '17.03.2025, 20:05 Uhr',
  '17.03.2025 - 20:05',
  '20:05:00 17.03.2025',
  '17-Mar-25 20:05',
  '2025-03-17 20:05:00 DST',
  '17MAR2025:20:05:00',
  '17/03/2025 8:05 p. m.',
  '17/03/2025 8:05:00\u202fPM',
  'Mo., 17. März 2025 20:05',
  '17. Mrz 25 20:05',
  'lundi 17 mars 2025 à 20h05',
  '17 de marzo de 2025, 20:05',
  '17-mrt-2025 20:05',
  '2025年3月17日 20:05',
  '2025年3月17日(月) 午後8時05分',
  '2025/3/17 下午 08:05:00',
  '2025. 3. 17. 오후 8:05:00',
  'Mon Mar 17 20:05:00 2025',
  '2025-03-17T20:05:00.0/2025-03-17T20:06:00.0',
  '2025-03-17T20:05/PT15M',
  '17.03.2025 20:05 - 17.03.2025 20:20',
  '17.03.2025 20:05 - 20:20',
  '17.03.2025 20:05-20:20',
])('%s is five past eight in the evening', (text) => {
  expect(iso(text)).toBe('2025-03-17T20:05:00');
});

test.for([
  ['2025-07-01 12:00:00 CEST+0200'],
  ['2025-07-01 12:00:00 +0200 CEST'],
  ['2025-07-01T12:00:00.000000Z+0200'],
  ['2025-07-01T06:00:00.000000Z-0400'],
  ['2025-07-01 12:00 (UTC+2)'],
  ['2025-07-01 12:00 CEST'],
  ['2025-07-01 12:00 (MESZ)'],
  ['Tue Jul  1 12:00:00 CEST 2025'],
  ['Tue Jul 01 2025 12:00:00 GMT+0200 (Mitteleuropäische Sommerzeit)'],
  ['2025-07-01T11:00[Europe/London]'],
  ['2025-07-01T12:00/2025-07-01T13:00+02:00'],
  ['2025-07-01 06:00 EDT', 'America/New_York'],
  ['2025-07-01 05:00 EST', 'America/New_York'],
  ['2025-07-01 18:00 CST', 'Asia/Taipei'],
  ['2025-07-01 04:00 CST', 'America/Chicago'],
])('%s is ten o’clock in UTC', ([text, zone]) => {
  expect(iso(text, zone)).toBe('2025-07-01T10:00:00Z');
});

test.for(['EDT', 'IST', 'XYST'])('%s does not fit Berlin', (zoneName) => {
  expect(iso(`2025-07-01 12:00 ${zoneName}`)).toEqual({ zoneName });
});

test.for([
  ['24:00', '24:00:00'],
  ['7:0:0.25', '07:00:00.25'],
  ['07:15:02:125', '07:15:02.125'],
  ['14.30.00', '14:30:00'],
  ['午後2:30', '14:30:00'],
  ['12:30 a.m.', '00:30:00'],
  ['24:00:01', undefined],
])('the time of day %s is %s', ([text, time]) => {
  expect(parseTimeOfDay(text)).toBe(time);
});

test.for([
  '301,302,301,300,301',
  '192.168.100.200',
  '1.10.12',
  '20250317-0001',
  '1:2',
  '3h15',
  '2025-03-17 20:0',
  '2025-03-17 20:05:3',
  '2025-03-17 12.50',
  '2025-03-17 20:05 ERROR',
  '<0.5',
  '12.5-',
  '(12.5)',
])('%s is neither a number nor a time', (text) => {
  expect([classify(text, '.'), classify(text, ',')]).toEqual(['word', 'word']);
});

test.for([
  ['Date Time, GMT-04:00', -240],
  ['time (UTC)', 0],
  ['Zeit UTC+1', 60],
  ['timestamp_utc', 0],
  ['obsTimeUtc', 0],
  ['dateutc', 0],
  ['time_utc_minus_3', -180],
  ['UTCDateTime', 0],
  ['Time (GMT +5.5)', 330],
  ['time (+09:00)', 540],
  ['outcome_at', undefined],
  ['mgmt_time', undefined],
  ['Time (GMT/BST)', undefined],
  ['Time (UTC+1/+2)', undefined],
])('the name %s gives the offset %s', ([name, minutes]) => {
  expect(zoneInName(name).offsetMinutes).toBe(minutes);
});
