// The ways in which files write a zone: after a time, or in the name of a column.

import { isZone, offsetsInYear } from './zone-offsets.js';

/** What a value says of its zone. It has neither part if it says nothing. */
export interface WrittenZone {
  readonly offsetMinutes?: number | undefined;
  /** An abbreviation like CEST, or a name like Europe/Paris, that stands with no offset. */
  readonly zoneName?: string | undefined;
}

/** The abbreviations of some zones, with their offsets in hours. One that has several meanings stands for each. */
const ABBREVIATIONS: Record<string, Record<string, number>> = {
  'Europe/Berlin': { CET: 1, CEST: 2, MEZ: 1, MESZ: 2, MET: 1, MEST: 2 },
  'Europe/London': { BST: 1 },
  'Europe/Lisbon': { WET: 0, WEST: 1 },
  'Europe/Helsinki': { EET: 2, EEST: 3 },
  'Europe/Moscow': { MSK: 3 },
  'Europe/Istanbul': { TRT: 3 },
  'America/New_York': { EST: -5, EDT: -4 },
  'America/Chicago': { CST: -6, CDT: -5 },
  'America/Denver': { MST: -7, MDT: -6 },
  'America/Los_Angeles': { PST: -8, PDT: -7 },
  'America/Anchorage': { AKST: -9, AKDT: -8 },
  'America/Halifax': { AST: -4, ADT: -3 },
  'America/St_Johns': { NST: -3.5, NDT: -2.5 },
  'America/Sao_Paulo': { BRT: -3, BRST: -2 },
  'America/Argentina/Buenos_Aires': { ART: -3 },
  'America/Santiago': { CLT: -4, CLST: -3 },
  'America/Bogota': { COT: -5 },
  'Pacific/Honolulu': { HST: -10 },
  'Pacific/Auckland': { NZST: 12, NZDT: 13 },
  'Australia/Sydney': { AEST: 10, AEDT: 11 },
  'Australia/Adelaide': { ACST: 9.5, ACDT: 10.5 },
  'Australia/Perth': { AWST: 8 },
  'Asia/Tokyo': { JST: 9 },
  'Asia/Seoul': { KST: 9 },
  'Asia/Shanghai': { CST: 8 },
  'Asia/Hong_Kong': { HKT: 8 },
  'Asia/Singapore': { SGT: 8, MYT: 8 },
  'Asia/Manila': { PHT: 8, PST: 8 },
  'Asia/Bangkok': { ICT: 7 },
  'Asia/Jakarta': { WIB: 7 },
  'Asia/Kolkata': { IST: 5.5 },
  'Asia/Dhaka': { BST: 6 },
  'Asia/Karachi': { PKT: 5 },
  'Asia/Dubai': { GST: 4 },
  'Asia/Riyadh': { AST: 3 },
  'Asia/Jerusalem': { IST: 2, IDT: 3 },
  'Europe/Dublin': { IST: 1 },
  'Africa/Johannesburg': { SAST: 2 },
  'Africa/Maputo': { CAT: 2 },
  'Africa/Lagos': { WAT: 1 },
  'Africa/Nairobi': { EAT: 3 },
};

const MEANINGS = new Map<string, { zone: string; minutes: number }[]>();
for (const [zone, abbreviations] of Object.entries(ABBREVIATIONS)) {
  for (const [name, hours] of Object.entries(abbreviations))
    MEANINGS.set(name, [...(MEANINGS.get(name) ?? []), { zone, minutes: hours * 60 }]);
}

/** As in +2, -0500, +05:30 or +5.5. */
const OFFSET = String.raw`(?<sign>[+−-]) ?(?<hours>\d\d?)(?::?(?<minutes>[0-5]\d)(?::00)?|[.,](?<part>\d\d?))?`;
const REMARK = String.raw`(?: ?\[[\w/+-]+\]| \([\p{L}\d_ ]+\))?`;
/**
 * As in +02:00, GMT-5, CEST+0200, +0100 CET or (UTC+1). A name beside an offset is ignored. So is the Z in Z+0200, which
 * mosquitto_sub writes after a local time.
 */
const WITH_OFFSET = new RegExp(
  String.raw`^ ?\(?(?:[a-z]{2,5} ?|Z(?=[+-]\d{4}$))?(?![+-] )${OFFSET}\)?(?: [A-Z]{3,5})?${REMARK}$`,
  'iu',
);
const UNIVERSAL = new RegExp(String.raw`^ ?[([]?(?:Z|UTC?|GMT)[)\]]?${REMARK}$`, 'iu');
const NAME_ALONE = /^ ?[([]?([A-Za-z]{3,5}|[A-Z][A-Za-z]+\/[\w/+-]+)[)\]]?$/;
const REMARK_ALONE = new RegExp(`^${REMARK}$`, 'u');

/** UTC or GMT as a word of a name, as in "time (UTC)", timestamp_utc, obsTimeUtc or dateutc. */
const UTC_IN_NAME = new RegExp(
  `(?:(?<![a-z])|(?<=date|time|stamp|zeit))(?:utc|gmt)(?:(?![a-z])|(?=date|time))(?: ?${OFFSET})?(?<rest>.*)`,
);
const OFFSET_IN_NAME = new RegExp(String.raw`[([](?=[+−-]\d\d:?\d\d[)\]])${OFFSET}`);

function minutesOf({ sign, hours = '0', minutes = '0', part }: Partial<Record<string, string>>): number | undefined {
  const size = Number(hours) * 60 + (part ? Math.round(Number(`.${part}`) * 60) : Number(minutes));
  if (size > 15 * 60) return undefined;
  return sign === undefined || sign === '+' ? size : -size;
}

/** Parses what follows a time. Undefined if that is not a zone. */
export function parseZone(text: string): WrittenZone | undefined {
  // Some loggers mark summer time with DST, which names no zone.
  if (text === '' || text === ' DST') return {};
  if (UNIVERSAL.test(text)) return { offsetMinutes: 0 };
  const groups = WITH_OFFSET.exec(text)?.groups;
  if (groups) {
    const offsetMinutes = minutesOf(groups);
    return offsetMinutes === undefined ? undefined : { offsetMinutes };
  }
  const name = NAME_ALONE.exec(text)?.[1] ?? '';
  const isKnown = name.includes('/') ? isZone(name) : MEANINGS.has(name) || /^[A-Z]{1,3}[SD]T$/.test(name);
  if (isKnown) return { zoneName: name };
  return REMARK_ALONE.test(text) ? {} : undefined;
}

/** What the name of a column says of the zone of its times, as in "Date Time, GMT-04:00" or "Time (Europe/Paris)". */
export function zoneInName(name: string): WrittenZone {
  const words = name
    .replace(/(?<=[a-z])(?=[A-Z])/g, ' ')
    .toLowerCase()
    .replace(/[_ ](?:plus[_ ]?|\+)(?=\d)/, '+')
    .replace(/[_ ]minus[_ ]?(?=\d)/, '-');
  const groups = (UTC_IN_NAME.exec(words) ?? OFFSET_IN_NAME.exec(words))?.groups;
  // A name like "GMT/BST", "UTC+1/+2" or "UTC+1 with DST" gives no single offset.
  if (
    groups &&
    !/^\)? ?(?:\/ ?(?:[+-]?\d|bst|utc|gmt)|[\d±]|_?offset)|(?<!no |without )\bdst\b/.test(groups.rest ?? '')
  )
    return { offsetMinutes: minutesOf(groups) };
  const zone = name.match(/[A-Z][a-z]+\/[A-Z][\w/-]+/g)?.find(isZone);
  return { zoneName: zone ?? name.match(/(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])/g)?.find((word) => MEANINGS.has(word)) };
}

/** The offset in minutes that an abbreviation stands for, if `zone` has that offset at some time of the year. */
export function offsetOfAbbreviation(abbreviation: string, zone: string, year: number): number | undefined {
  const offsets = offsetsInYear(zone, year);
  const meanings = MEANINGS.get(abbreviation) ?? [];
  // IST is +01:00 in Dublin and +02:00 in Jerusalem. Berlin has both offsets, and yet it is neither place.
  const isAlike = (other: string): boolean => meanings.length === 1 || offsetsInYear(other, year)[0] === offsets[0];
  return meanings.find((it) => offsets.includes(it.minutes * 60_000) && isAlike(it.zone))?.minutes;
}

/** The zones to offer to a user whose times have this abbreviation, the most common first. */
export function zonesOfAbbreviation(abbreviation: string): string[] {
  return (MEANINGS.get(abbreviation) ?? []).map(({ zone }) => zone);
}
