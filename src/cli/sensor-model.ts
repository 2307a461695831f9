const HOUR_MS = 3_600_000;

export interface ModelOptions {
  readonly seed: number;
  readonly sensors: number;
  /** The shares of records that come 10 to 30 minutes late, and that are broken. */
  readonly late: number;
  readonly broken: number;
}

/** Makes up readings of room sensors: a daily cycle, a slow drift for each sensor, and an occasional spike. */
export class SensorModel {
  private state: number;
  private readonly drifts: number[];
  private turn = 0;

  constructor(private readonly options: ModelOptions) {
    this.state = options.seed % 2 ** 32;
    this.drifts = Array<number>(options.sensors).fill(0);
  }

  file(format: 'ndjson' | 'csv', from: number, spanMs: number, rows: number): string {
    const lines = Array.from({ length: rows }, (_, row) => {
      const reading = this.reading(from + (spanMs * row) / rows);
      // A broken record either has text for its temperature, or is cut off in the middle of its timestamp.
      const damage = this.random() < this.options.broken ? this.random() : undefined;
      const fields = damage !== undefined && damage < 0.6 ? { ...reading, temperature: 'ERR' } : reading;
      const line = format === 'csv' ? Object.values(fields).join(',') : JSON.stringify(fields);
      return damage !== undefined && damage >= 0.6 ? line.slice(0, line.lastIndexOf('T') - 4) : line;
    });
    return `${[...(format === 'csv' ? ['sensor_id,temperature,humidity,timestamp'] : []), ...lines].join('\n')}\n`;
  }

  private reading(now: number): Record<string, string | number> {
    const sensor = this.turn++ % this.options.sensors;
    const time = now - (this.random() < this.options.late ? (10 + 20 * this.random()) * 60_000 : 0);
    const drift = (this.drifts[sensor] ?? 0) * 0.995 + (this.random() - 0.5) * 0.5;
    this.drifts[sensor] = drift;
    const daily = 4 * Math.sin((2 * Math.PI * (time / HOUR_MS - 9)) / 24);
    const spike = this.random() < 0.0005 ? 18 : 0;
    const temperature = 66 + 2.5 * (sensor % 6) + daily + drift + (this.random() - 0.5) * 0.6 + spike;
    return {
      sensor_id: `S${`${sensor + 1}`.padStart(3, '0')}`,
      temperature: Math.round(temperature * 100) / 100,
      humidity: Math.round((48 - 1.5 * daily - drift + this.random() * 2) * 10) / 10,
      timestamp: new Date(Math.round(time)).toISOString().replace('.000', ''),
    };
  }

  /** A linear congruential generator, which unlike Math.random() can be seeded. */
  private random(): number {
    this.state = (Math.imul(this.state, 1664525) + 1013904223) >>> 0;
    return this.state / 2 ** 32;
  }
}
