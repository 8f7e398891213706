-- For each scenario of a study that was given a precision: the request, the replicates that are
-- planned for each seed, and the widest 95% interval among its models' errors, as a share of that
-- error. The error is the real one where there is a future, and else the claimed one.
WITH asked AS MATERIALIZED (
    FROM study_precisions
    SEMI JOIN (FROM study_models WHERE study = $study) AS own USING (model_id)
    ANTI JOIN withdrawn_cells USING (scenario_id, model_id)
    QUALIFY requested_at = max(requested_at) OVER (PARTITION BY scenario_id)
),
planned AS (
    SELECT scenario_id, model_id, seed, max(replicates) AS replicates
    FROM study_plans
    SEMI JOIN asked USING (scenario_id, model_id, seed)
    GROUP BY scenario_id, model_id, seed
),
requests AS (
    SELECT
        scenario_id,
        any_value(half_width) AS half_width, any_value(most_replicates) AS most_replicates,
        min(replicates) AS replicates,
        list(DISTINCT model_id) AS model_ids, list(DISTINCT seed) AS seeds
    FROM asked
    JOIN planned USING (scenario_id, model_id, seed)
    GROUP BY scenario_id
),
-- Only the replicates that all of them have, so that other requests cannot change this one's path.
losses AS NOT MATERIALIZED (
    SELECT
        scenario_id, model_id, failed,
        CASE WHEN outcome IS NULL THEN msep ELSE squared_error END AS loss
    FROM scored_results
    SEMI JOIN asked USING (scenario_id, model_id, seed)
    JOIN requests USING (scenario_id)
    WHERE replicate < replicates
),
moments AS (
    SELECT scenario_id, model_id, count(loss) AS n, avg(loss) AS mean, stddev_samp(loss) AS sd
    FROM losses
    GROUP BY scenario_id, model_id
    HAVING n > 1 AND mean > 0
),
-- The root halves the relative error of the mean. A width is an estimate too, and a poor one under
-- heavy tails, so `at_most` adds two of its own standard errors.
widths AS (
    SELECT
        scenario_id, model_id,
        $z * sd / sqrt(n) / (2 * mean) AS width,
        greatest(avg(pow((loss - mean) / nullif(sd, 0), 4)), 3) AS kurtosis,
        width * (1 + sqrt((kurtosis - 1) / n)) AS at_most
    FROM losses
    JOIN moments USING (scenario_id, model_id)
    GROUP BY scenario_id, model_id, n, mean, sd
),
widest AS (
    SELECT scenario_id, max(width) AS reached, max(at_most) AS at_most, arg_max(model_id, width) AS model_id
    FROM widths
    GROUP BY scenario_id
),
-- A model that failed in all but one replicate has no interval, so its scenario falls short.
unmeasured AS (
    SELECT scenario_id, min(model) AS failing
    FROM (
        SELECT scenario_id, model_id FROM losses GROUP BY ALL HAVING bool_or(failed) AND count(loss) < 2
    )
    JOIN study_models USING (model_id)
    GROUP BY scenario_id
)
SELECT
    requests.*, study, dataset, simulator, simulator_version, params, theta, reached, at_most, model,
    failing
FROM requests
JOIN study_scenarios USING (scenario_id)
LEFT JOIN widest USING (scenario_id)
LEFT JOIN unmeasured USING (scenario_id)
LEFT JOIN (SELECT model_id, model FROM study_models) AS named USING (model_id)
ORDER BY scenario_id
