-- One row per scenario and model, seeds pooled. A failed replicate has no numbers, so it counts
-- in `replicates` and `failed` only. Each _mcse is a Monte Carlo standard error.
CREATE VIEW summary AS
WITH moments AS (
    SELECT
        scenario_id, model_id,
        count(*) AS replicates,
        count(*) FILTER (failed) AS failed,
        avg(n_payments) AS mean_payments,
        avg(reserve) AS mean_reserve, stddev_samp(reserve) AS sd_reserve, count(reserve) AS n_ok,
        avg(msep) AS mean_msep, stddev_samp(msep) AS sd_msep, count(msep) AS n_msep,
        avg(outcome) AS mean_outcome,
        avg(error) AS bias, stddev_samp(error) AS sd_error, count(error) AS n_error,
        avg(squared_error) AS realised_msep, stddev_samp(squared_error) AS sd_squared_error,
        avg(covered) AS coverage95,
        -- Calibration uses the replicates that have both an MSEP and an outcome.
        count(covered) AS n_both,
        regr_avgy(msep, squared_error) AS claimed, regr_avgx(msep, squared_error) AS realised,
        regr_syy(msep, squared_error) AS ss_claimed, regr_sxx(msep, squared_error) AS ss_realised,
        regr_sxy(msep, squared_error) AS ss_cross,
        avg(crps) AS crps, stddev_samp(crps) / sqrt(count(crps)) AS crps_mcse,
        median(share_error) AS median_error,
        count(*) FILTER (far_from_chain_ladder) AS far_from_chain_ladder
    FROM scored_results
    GROUP BY scenario_id, model_id
),
calibrated AS (
    SELECT *, claimed / nullif(realised, 0) AS calibration FROM moments
),
-- Kolmogorov and Smirnov's distance of the PITs from uniform.
distances AS (
    SELECT scenario_id, model_id, max(greatest(place / n - pit, pit - (place - 1) / n)) AS ks
    FROM (
        SELECT
            scenario_id, model_id, pit,
            row_number() OVER (cell ORDER BY pit) AS place, count(*) OVER cell AS n
        FROM replicate_results
        WHERE pit IS NOT NULL
        WINDOW cell AS (PARTITION BY scenario_id, model_id)
    )
    GROUP BY scenario_id, model_id
),
-- Where a mean is unstable the medians stand in. Elsewhere they would only cost time.
unstable_cells AS MATERIALIZED (
    SELECT scenario_id, model_id FROM cell_stability WHERE claimed_unstable OR realised_unstable
),
medians AS (
    SELECT
        scenario_id, model_id, true AS unstable,
        median(reserve) AS median_reserve, sqrt(median(msep)) AS median_rmsep
    FROM replicate_results
    JOIN unstable_cells USING (scenario_id, model_id)
    GROUP BY scenario_id, model_id
)
SELECT
    s.study, s.scenario, s.dataset, s.simulator, s.params::JSON AS params, s.theta, m.model,
    replicates, failed,
    coalesce(s.expected_payments, mean_payments) AS payments,
    mean_reserve, sd_reserve / sqrt(n_ok) AS mean_reserve_mcse, sd_reserve,
    mean_msep, sd_msep,
    sqrt(mean_msep) AS rmsep,
    -- Roots and ratios by the delta method.
    sd_msep / sqrt(n_msep) / (2 * sqrt(nullif(mean_msep, 0))) AS rmsep_mcse,
    mean_outcome,
    bias, sd_error / sqrt(n_error) AS bias_mcse,
    sqrt(realised_msep) AS realised_rmsep,
    sd_squared_error / sqrt(n_error) / (2 * sqrt(nullif(realised_msep, 0))) AS realised_rmsep_mcse,
    calibration,
    sqrt(
        abs(ss_claimed - 2 * calibration * ss_cross + calibration * calibration * ss_realised)
        / nullif(n_both * (n_both - 1.0), 0)
    ) / nullif(realised, 0) AS calibration_mcse,
    coverage95, sqrt(coverage95 * (1 - coverage95) / n_both) AS coverage95_mcse,
    m.uses, s.valuation, n_msep AS intervals, crps, crps_mcse, ks, median_error,
    coalesce(unstable, false) AS unstable, median_reserve, median_rmsep, far_from_chain_ladder,
    s.simulator_version
FROM calibrated
LEFT JOIN distances USING (scenario_id, model_id)
LEFT JOIN medians USING (scenario_id, model_id)
JOIN study_scenarios AS s USING (scenario_id)
JOIN study_models AS m USING (model_id)
ORDER BY s.study, s.dataset, s.simulator, s.simulator_version, s.valuation, s.curve_id, s.theta, m.position;
