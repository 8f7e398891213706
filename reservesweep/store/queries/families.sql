-- Each study's simulators that have results, other than those of backtests and assessments.
WITH computed AS (
    SELECT scenario_id, count(outcome) > 0 AS has_future
    FROM replicate_results
    SEMI JOIN study_models USING (model_id)
    GROUP BY scenario_id
)
SELECT
    study, simulator, simulator_version AS version, count(*) AS worlds,
    bool_or(has_future) AS has_future, count(ranges) > 0 AS is_sampled,
    greatest(count(DISTINCT dataset_id), 1) AS datasets, count(DISTINCT curve_id) AS curves
FROM study_scenarios
JOIN computed USING (scenario_id)
ANTI JOIN study_assessments USING (study)
WHERE simulator <> 'actual'
GROUP BY study, simulator, simulator_version
ORDER BY study, simulator, simulator_version
