-- Each caveat once, with the datasets that it concerns if those are not all of the study's.
WITH told AS MATERIALIZED (
    SELECT study, source, caveat, dataset, model, curve_id FROM caveats
),
sizes AS (
    SELECT study, count(DISTINCT dataset) AS n_datasets FROM told GROUP BY study
)
SELECT
    study, source, caveat,
    list(DISTINCT model) FILTER (model IS NOT NULL) AS models,
    list(DISTINCT curve_id) FILTER (curve_id IS NOT NULL) AS curves,
    CASE WHEN count(DISTINCT dataset) < any_value(n_datasets)
        THEN list_sort(list(DISTINCT dataset) FILTER (dataset IS NOT NULL))
    END AS datasets
FROM told
JOIN sizes USING (study)
GROUP BY study, source, caveat
ORDER BY study, source, caveat
