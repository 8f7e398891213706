-- The page's queries, which it shows under its tables. Source.run fills in $scope and the like.

-- name: models
SELECT study, model, level, uses, model_version, engine, plugin, planned, "stored", failed, pending
FROM progress
WHERE $scope

-- name: runs
SELECT study, started_at, ended_at, ending, command, versions
FROM runs
WHERE $scope
ORDER BY started_at DESC

-- name: failures
SELECT study, model, message, count(*) AS failed, min(theta) AS theta_from, max(theta) AS theta_to
FROM estimates
WHERE $scope AND status = 'failed'
GROUP BY study, model, message
ORDER BY failed DESC, study, model, message
LIMIT $most

-- name: curves
SELECT
    study, dataset, simulator, simulator_version,
    json_merge_patch(params, '{"theta": null}') AS params,
    count(DISTINCT theta) AS sizes
FROM summary
WHERE $scope AND simulator <> 'actual'
GROUP BY ALL

-- name: crossovers
-- Every pair of models that crosses, and the rest against the model to beat.
SELECT
    study, dataset, simulator, params, micro, macro, measure, status,
    payments, payments_low, payments_high, theta, theta_low, theta_high,
    better_when_large, coarse, message, theta_from, theta_to, unstable_sizes, simulator_version
FROM crossovers
WHERE $scope
    AND simulator <> 'actual'
    AND (status = 'found' OR macro = $macro)
ORDER BY dataset, simulator, params, measure, micro, macro

-- name: summary
SELECT
    theta, payments, model, replicates, failed, intervals,
    mean_reserve, mean_reserve_mcse, rmsep, rmsep_mcse,
    bias, bias_mcse, realised_rmsep, realised_rmsep_mcse,
    calibration, calibration_mcse, coverage95, coverage95_mcse, crps, crps_mcse,
    unstable, median_reserve, median_rmsep, median_error
FROM summary
WHERE $scope
ORDER BY theta, model

-- name: leaderboard
FROM leaderboard
WHERE $scope
ORDER BY theta, "rank" NULLS LAST, model

-- name: distribution
WITH chosen AS (
    SELECT model, seed, replicate, reserve, msep, outcome
    FROM estimates
    WHERE $scope
),
amounts AS (
    SELECT model, reserve AS amount, msep FROM chosen
    UNION ALL
    -- The true future, once for each replicate, is the row without a model.
    SELECT NULL, max(outcome), NULL FROM chosen GROUP BY seed, replicate
)
SELECT
    model, count(*) AS replicates,
    avg(amount) AS mean, stddev_samp(amount) AS sd, sqrt(avg(msep)) AS rmsep,
    quantile_cont(amount, 0.025) AS p2_5, quantile_cont(amount, 0.25) AS p25,
    quantile_cont(amount, 0.5) AS p50,
    quantile_cont(amount, 0.75) AS p75, quantile_cont(amount, 0.975) AS p97_5
FROM amounts
WHERE amount IS NOT NULL
GROUP BY model
ORDER BY model

-- name: backtest_models
FROM backtests
WHERE $scope

-- name: backtest_datasets
-- The largest surprises first: z is the error in units of the claimed root MSEP.
SELECT dataset, valuation, model, reserve, outcome, rmsep, (reserve - outcome) / nullif(rmsep, 0) AS z
FROM backtest_scores
WHERE $scope AND reserve IS NOT NULL
ORDER BY abs(z) DESC NULLS LAST, dataset, valuation, model
LIMIT $most

-- name: backtest_dates
-- The largest of the histories that were tested at several dates.
WITH largest AS (
    SELECT dataset, max(paid) AS size
    FROM backtest_scores
    WHERE $scope
    GROUP BY dataset
    HAVING count(DISTINCT valuation) > 1
    ORDER BY size DESC, dataset
    LIMIT $most
)
SELECT dataset, valuation, model, reserve, lower95, upper95, outcome
FROM backtest_scores
JOIN largest USING (dataset)
WHERE $scope AND valuation IS NOT NULL
ORDER BY size DESC, dataset, TRY_CAST(valuation AS DOUBLE), valuation

-- name: backtest_points
-- Ordered by a hash, so that the limit takes a fair sample.
SELECT model, reserve, outcome
FROM backtest_scores
WHERE $scope AND reserve > 0 AND outcome > 0
ORDER BY scenario, model
LIMIT $most

-- name: backtest_pits
SELECT model, list(pit ORDER BY pit) AS pits
FROM backtest_scores
WHERE $scope AND pit IS NOT NULL AND NOT trivial
GROUP BY model
