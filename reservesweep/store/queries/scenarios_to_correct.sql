-- These scenarios, with what the reader said of their data. An unfinished assessment plans its own.
WITH told AS (
    SELECT subject_id AS curve_id, list(caveat) AS warnings
    FROM study_caveats
    WHERE source = 'data'
    GROUP BY subject_id
),
being_assessed AS (
    SELECT dataset_id
    FROM study_assessments
    WHERE study = $study
    GROUP BY dataset_id
    HAVING max(stored_at) IS DISTINCT FROM max(stored_at) FILTER (findings IS NOT NULL)
)
SELECT scenario_id, curve_id, dataset_id, dataset, simulator, params, theta, warnings
FROM study_scenarios
LEFT JOIN told USING (curve_id)
ANTI JOIN being_assessed USING (dataset_id)
WHERE scenario_id IN (SELECT unnest($scenarios::BIGINT[]))
ORDER BY dataset_id, curve_id, theta
