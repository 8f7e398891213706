-- How the estimates depart from the plans. A run never stores one twice, or one that is unplanned.
WITH plans AS (
    SELECT scenario_id, model_id, seed, max(replicates) AS replicates, min(replicates) = 0 AS is_withdrawn
    FROM study_plans
    SEMI JOIN study_scenarios USING (scenario_id)
    SEMI JOIN study_models USING (model_id)
    GROUP BY ALL
), counts AS (
    SELECT
        scenario_id, model_id, seed, count(*) AS stored,
        count(DISTINCT replicate) FILTER (replicate BETWEEN 0 AND replicates - 1) AS as_planned
    FROM replicate_results
    LEFT JOIN plans USING (scenario_id, model_id, seed)
    GROUP BY ALL
)
SELECT
    coalesce(sum(stored - as_planned), 0)::BIGINT AS strays,
    coalesce(sum(replicates - coalesce(as_planned, 0)) FILTER (NOT is_withdrawn), 0)::BIGINT AS pending
FROM counts
FULL JOIN plans USING (scenario_id, model_id, seed)
