import { DAY, HOUR, MINUTE, type Zone } from './zone.js';

const MONTH = 30 * DAY;
const STEPS = [
  ...[1, 5, 15, 30].map((seconds) => seconds * 1000),
  ...[1, 2, 5, 10, 15, 30].map((minutes) => minutes * MINUTE),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...[1, 2, 4, 7, 14].map((days) => days * DAY),
  ...[1, 3, 6, 12, 24, 60, 120, 600, 1200].map((months) => months * MONTH),
];
/** 5 January 1970 was a Monday, so steps of a week that count from it fall on Mondays. */
const FIRST_MONDAY = 4 * DAY;

export interface Tick {
  readonly value: number;
  readonly label: string;
}

export interface TimeAxis {
  readonly min: number;
  readonly max: number;
  readonly mostTicks: number;
  readonly isDaily: boolean;
}

/** The ticks of a time axis. They fall on round times of `zone`, also when its clocks change. */
export function timeTicks({ min, max, mostTicks, isDaily }: TimeAxis, zone: Zone): Tick[] {
  const step =
    STEPS.find((it) => (max - min) / it <= mostTicks && (it >= DAY || !isDaily)) ??
    Math.ceil((max - min) / mostTicks / (12 * MONTH)) * 12 * MONTH;
  const instants = roundReadings(zone.local(min), zone.local(max), step).map((reading) => zone.instant(reading));
  const values = [...new Set(instants)].filter((value) => value >= min && value <= max).sort((a, b) => a - b);
  return (values.length > 0 ? values : [min]).map((value) => ({ value, label: labelOf(value, step, zone) }));
}

function roundReadings(from: Date, to: Date, step: number): number[] {
  const multiples = (first: number, last: number, size: number): number[] => {
    const start = Math.floor(first / size);
    return Array.from({ length: Math.ceil(last / size) - start + 1 }, (_, index) => (start + index) * size);
  };
  if (step < MONTH)
    return multiples(from.getTime() - FIRST_MONDAY, to.getTime() - FIRST_MONDAY, step).map((ms) => ms + FIRST_MONDAY);
  const monthOf = (date: Date): number => date.getUTCFullYear() * 12 + date.getUTCMonth();
  return multiples(monthOf(from), monthOf(to), step / MONTH).map((month) => new Date(0).setUTCFullYear(0, month));
}

function labelOf(value: number, step: number, zone: Zone): string {
  const year = `${zone.local(value).getUTCFullYear()}`;
  if (step >= 12 * MONTH) return year;
  if (step >= MONTH) return `${zone.month(value)} ${year}`;
  if (step >= DAY || zone.second(value) === '00:00:00') return zone.day(value);
  return step >= MINUTE ? zone.minute(value) : zone.second(value);
}
