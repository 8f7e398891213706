-- Each caveat once, with the datasets that it concerns if those are not all of the study's. If it
-- concerns only a superseded simulator, in a study that also has others, it names that too.
WITH told AS MATERIALIZED (
    SELECT
        study, source, caveats.caveat, dataset, model, curve_id, simulator, simulator_version,
        old.caveat IS NOT NULL AS is_superseded,
        coalesce(old.caveat = caveats.caveat, false) AS is_fault
    FROM caveats
    LEFT JOIN superseded_simulators AS old USING (simulator, simulator_version)
),
sizes AS (
    SELECT
        study, count(DISTINCT dataset) AS n_datasets,
        bool_or(simulator IS NOT NULL AND NOT is_superseded) AS has_current
    FROM told
    GROUP BY study
)
SELECT
    study, source, caveat,
    list(DISTINCT model) FILTER (model IS NOT NULL) AS models,
    list(DISTINCT curve_id) FILTER (curve_id IS NOT NULL) AS curves,
    CASE WHEN count(DISTINCT dataset) < any_value(n_datasets)
        THEN list_sort(list(DISTINCT dataset) FILTER (dataset IS NOT NULL))
    END AS datasets,
    CASE WHEN bool_and(is_superseded AND has_current AND NOT is_fault)
        THEN any_value({simulator: simulator, simulator_version: simulator_version})
    END AS superseded
FROM told
JOIN sizes USING (study)
GROUP BY study, source, caveat
ORDER BY study, source, bool_or(is_fault) DESC, superseded NULLS FIRST, caveat
