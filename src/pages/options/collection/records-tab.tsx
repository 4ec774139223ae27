import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { JsonObject } from '../../../common/json.ts';
import type { SettingsRecord } from '../../../settings/changeset.ts';
import type { HiddenRecord } from '../../../settings/filters/record-filter.ts';
import { Button } from '../../components/button.tsx';
import { Card } from '../../components/card.tsx';
import { type Column, DataTable } from '../../components/data-table.tsx';
import { Checkbox, Search } from '../../components/fields.tsx';
import { JsonView } from '../../components/json-view.tsx';
import { Loaded } from '../../components/loaded.tsx';
import { Empty, ErrorNotice, Notice } from '../../components/notice.tsx';
import { Pill } from '../../components/pill.tsx';
import { useLatest, useLoad, useQuery } from '../../shared/hooks.ts';
import { t } from '../../shared/i18n.ts';
import { FilterContext } from './filter-context.tsx';
import { MissingEnv } from './missing-env.tsx';
import { readAllRecords } from './read-collection.ts';
import { fieldColumns, searchRecords } from './record-columns.ts';

function RecordDetail({
  record,
  hidden,
  onClose,
}: {
  record: SettingsRecord;
  hidden?: HiddenRecord;
  onClose(): void;
}): JSX.Element {
  return (
    <Card
      title={record.id}
      aside={
        <Button kind="quiet" onClick={onClose}>
          {t('close')}
        </Button>
      }
    >
      {hidden && (
        <Notice tone={hidden.error ? 'bad' : 'neutral'}>{hidden.error ?? t('hiddenBecause', hidden.expression)}</Notice>
      )}
      <JsonView label={t('recordJson')} value={record} />
    </Card>
  );
}

function FilterPill({ hidden }: { hidden?: HiddenRecord }): JSX.Element {
  if (!hidden) return <Pill tone="good">{t('filterShown')}</Pill>;
  return hidden.error ? (
    <Pill tone="bad" title={hidden.error}>
      {t('filterFailed')}
    </Pill>
  ) : (
    <Pill tone="warn" title={hidden.expression}>
      {t('filterHidden')}
    </Pill>
  );
}

function Records({ collection, records }: { collection: string; records: SettingsRecord[] }): JSX.Element {
  const [search, setSearch] = useState('');
  const [onlyHidden, setOnlyHidden] = useState(false);
  const [selectedId, setSelectedId] = useState<string>();
  const [env, setEnv] = useState<JsonObject>();
  const filters = useQuery('settings.hidden', { collection, env }, ['records']);
  const missingEnv = filters.data?.missingEnv ?? [];
  const shownEnv = useLatest(filters.data?.env);

  const hiddenById = useMemo(() => new Map(filters.data?.hidden.map((each) => [each.id, each])), [filters.data]);
  const hasFilters = useMemo(() => records.some((record) => record.filter_expression), [records]);
  const fields = useMemo(() => fieldColumns(records, 5), [records]);
  const rows = useMemo(
    () => searchRecords(onlyHidden ? records.filter(({ id }) => hiddenById.has(id)) : records, search),
    [records, search, onlyHidden, hiddenById],
  );
  const selected = useMemo(() => records.find(({ id }) => id === selectedId), [records, selectedId]);

  const idColumn: Column<SettingsRecord> = {
    label: 'id',
    sortKey: ({ id }) => id,
    cell: ({ id }) => (
      <button type="button" class="link" title={id} onClick={() => setSelectedId(id)}>
        {id}
      </button>
    ),
  };
  const filterColumn: Column<SettingsRecord> = {
    label: t('filter'),
    width: '5.5rem',
    cell: (record) =>
      record.filter_expression && filters.data ? <FilterPill hidden={hiddenById.get(record.id)} /> : null,
  };
  const columns = [idColumn, ...(hasFilters ? [filterColumn] : []), ...fields.slice(0, selected ? 3 : undefined)];

  return (
    <>
      <div class="row">
        <Search label={t('searchRecords')} value={search} onChange={setSearch} />
        {hasFilters && (
          <Checkbox
            name="onlyHidden"
            label={t('onlyHidden', hiddenById.size)}
            value={onlyHidden}
            onChange={setOnlyHidden}
          />
        )}
        <span class="muted push-end" role="status">
          {t('countOf', rows.length, records.length)}
        </span>
      </div>
      <ErrorNotice error={filters.error} />
      {missingEnv.length > 0 && <MissingEnv fields={missingEnv} canSet={!env} />}
      <div class={selected ? 'split' : undefined}>
        {rows.length > 0 ? (
          <DataTable
            label={t('records')}
            columns={columns}
            rows={rows}
            keyOf={({ id }) => id}
            selectedKey={selectedId}
          />
        ) : (
          <Empty title={t('noMatch')} />
        )}
        {selected && (
          <RecordDetail
            record={selected}
            hidden={hiddenById.get(selected.id)}
            onClose={() => setSelectedId(undefined)}
          />
        )}
      </div>
      {hasFilters && shownEnv && <FilterContext env={shownEnv} onTry={setEnv} />}
    </>
  );
}

/** The records are read again only when `version` changes, and the search and selection outlive that. */
export function RecordsTab({ collection, version }: { collection: string; version: string }): JSX.Element {
  const query = useLoad(() => readAllRecords(collection), version, []);
  const latest = useLatest(query.data);
  return (
    <Loaded query={{ ...query, data: query.error ? undefined : latest }}>
      {(records) =>
        records.length > 0 ? <Records collection={collection} records={records} /> : <Empty title={t('noRecords')} />
      }
    </Loaded>
  );
}
