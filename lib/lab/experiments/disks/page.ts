import { BLANK_PAGE, type Chart, measuredOn, type Page, whole } from '../../report/page.js';
import { DESIGNS, type Design } from './associative-disk.js';
import type { DesignOutcome, DisksFindings, DisksOutcome } from './run.js';

const NAMES: Record<Design, string> = { per_track: 'per track', per_head: 'per head', per_disk: 'per disk' };
const SOURCES = { modeledSeconds: 'modelled', publishedSeconds: 'published' } as const;

const seconds = (figure: number | null | undefined): string => figure?.toFixed(3) ?? '-';

function differenceOf(outcome: DesignOutcome | undefined): string {
  if (!outcome?.publishedSeconds) return '-';
  const percent = Math.round(100 * (outcome.modeledSeconds / outcome.publishedSeconds - 1));
  return `${percent > 0 ? '+' : ''}${percent}%`;
}

function findingOf(results: readonly DisksOutcome[]): string {
  const last = results.findLast(({ designs }) => designs);
  if (!last?.designs) return 'Every time is withheld.';
  const { designs, resultRows } = last;
  const parts = DESIGNS.map(
    (design) =>
      `${seconds(designs[design].modeledSeconds)} s ${NAMES[design]} (limited by the ${designs[design].bound})`,
  );
  return `Selecting ${whole(resultRows)} rows takes a modelled ${parts[0]}, ${parts[1]} and ${parts[2]}.`;
}

function chartOf(results: readonly DisksOutcome[], field: keyof typeof SOURCES): Chart[] {
  const series = DESIGNS.map((design) => ({
    name: NAMES[design],
    values: results.map(({ designs }) => {
      const mean = designs?.[design][field];
      return mean ? { mean, margin: null } : null;
    }),
  }));
  if (!series.some(({ values }) => values.some(Boolean))) return [];
  return [
    {
      title: `Time of a selection, ${SOURCES[field]}`,
      kind: 'lines',
      unit: `${SOURCES[field]} seconds`,
      isLogarithmic: true,
      axis: 'rows selected',
      categories: results.map(({ resultRows }) => String(resultRows)),
      series,
    },
  ];
}

export function disksPage({ settings, environment, results, notes }: DisksFindings): Page {
  const real: Page = {
    ...BLANK_PAGE,
    title: 'The same selections in gammadb',
    lead: [measuredOn(environment, settings.runs)],
    columns: ['selectivity', 'rows', 'bytes', 'measured median ms', 'min', 'max'],
    textColumns: 1,
    rows: results.map(({ selectivity, resultRows, resultBytes, medianMs, minMs, maxMs }) => [
      String(selectivity),
      whole(resultRows),
      whole(resultBytes),
      ...[medianMs, minMs, maxMs].map((ms) => ms?.toFixed(2) ?? '-'),
    ]),
  };
  return {
    ...BLANK_PAGE,
    title: 'Associative disks: a processor per track, per head or per disk',
    finding: findingOf(results),
    lead: [
      `Selections from ${whole(settings.rows)} rows of ${whole(settings.rowBytes)} bytes, really run, and priced on an IBM 3330 with one output channel.`,
      `The rows that a processor can hold for the channel: ${settings.buffers ?? 'any number'}. Reading is the modelled time if the channel cost nothing.`,
      "Published times are from Tables 4.4 to 4.6 of Boral's thesis (1981), where it holds 2.",
    ],
    columns: ['processor', 'selectivity', 'limited by', 'reading s', 'modelled s', 'published s', 'difference'],
    textColumns: 3,
    rows: DESIGNS.flatMap((design) =>
      results.map(({ selectivity, designs }) => {
        const own = designs?.[design];
        const times = [own?.readingSeconds, own?.modeledSeconds, own?.publishedSeconds].map(seconds);
        return [NAMES[design], String(selectivity), own?.bound ?? '-', ...times, differenceOf(own)];
      }),
    ),
    charts: [...chartOf(results, 'modeledSeconds'), ...chartOf(results, 'publishedSeconds')],
    remarks: notes.length > 0 ? notes : ['Every selection gave the right number of rows.'],
    sections: [real],
  };
}
