-- One row per simulated scenario with a true future, and model. `rank` is by real error, and
-- `crps_rank` by CRPS. A model whose mean is unstable has no rank.
CREATE VIEW leaderboard AS
WITH scored AS NOT MATERIALIZED (
    SELECT
        scenario_id, model_id, seed, replicate, failed, outcome, squared_error, crps, covered,
        -- Hashed twice, or the seeds' and replicates' own hashes would cancel in pairs below.
        hash(hash(seed, replicate)) AS mark
    FROM scored_results
    SEMI JOIN (SELECT model_id FROM study_models) AS shown USING (model_id)
    SEMI JOIN (FROM study_scenarios WHERE simulator <> 'actual') AS simulated USING (scenario_id)
),
cells AS MATERIALIZED (
    SELECT
        scenario_id, model_id, count(*) FILTER (failed) AS failed, count(covered) AS intervals,
        -- Fingerprints of the replicates that have each measure; NULL if none has.
        bit_xor(mark) FILTER (squared_error IS NOT NULL) AS with_error,
        bit_xor(mark) FILTER (crps IS NOT NULL) AS with_crps,
        bit_xor(mark) FILTER (covered IS NOT NULL) AS with_interval
    FROM scored
    GROUP BY scenario_id, model_id
    HAVING count(outcome) > 0
),

-- 1. Keep the replicates that all models share, so that none gains by skipping the hard ones.
--    A model that has no value at all for a measure stands aside from it. Usually the models have
--    the same replicates, and then none needs to be looked at.
uneven AS MATERIALIZED (
    SELECT
        scenario_id,
        count(with_error) AS n_error, count(with_crps) AS n_crps, count(with_interval) AS n_interval
    FROM cells
    GROUP BY scenario_id
    HAVING min(with_error) <> max(with_error) OR min(with_crps) <> max(with_crps)
        OR min(with_interval) <> max(with_interval)
),
incomplete AS MATERIALIZED (
    SELECT
        scenario_id, seed, replicate,
        count(squared_error) < any_value(n_error) AS lacks_error,
        count(crps) < any_value(n_crps) AS lacks_crps,
        count(covered) < any_value(n_interval) AS lacks_interval
    FROM scored
    JOIN uneven USING (scenario_id)
    GROUP BY scenario_id, seed, replicate
    HAVING lacks_error OR lacks_crps OR lacks_interval
),
shared AS NOT MATERIALIZED (
    SELECT
        scenario_id, model_id, seed, replicate,
        CASE WHEN lacks_error THEN NULL ELSE outcome END AS outcome,
        CASE WHEN lacks_error THEN NULL ELSE squared_error END AS squared_error,
        CASE WHEN lacks_crps THEN NULL ELSE crps END AS crps,
        CASE WHEN lacks_interval THEN NULL ELSE covered END AS covered
    FROM scored
    LEFT JOIN incomplete USING (scenario_id, seed, replicate)
),
means AS MATERIALIZED (
    SELECT
        scenario_id, model_id,
        unnest(['error', 'crps', 'coverage']) AS measure,
        unnest([count(squared_error), count(crps), count(covered)]) AS n,
        unnest([avg(squared_error), avg(crps), avg(covered)]) AS mean,
        unnest([stddev_samp(squared_error), stddev_samp(crps), NULL]) AS sd,
        avg(outcome) FILTER (squared_error IS NOT NULL) AS mean_outcome
    FROM shared
    SEMI JOIN cells USING (scenario_id, model_id)
    GROUP BY scenario_id, model_id
),

-- 2. Rank the stable means. Those that differ by rounding alone share a rank.
stability AS MATERIALIZED (FROM cell_stability),
stable AS MATERIALIZED (
    SELECT
        scenario_id, model_id, measure,
        arg_min(model_id, mean) OVER contest AS best_id,
        round(mean / nullif(min(mean) OVER contest, 0), 7) AS over_best,
        mean, n, count(*) OVER contest - 1 AS n_rivals
    FROM means
    JOIN stability USING (scenario_id, model_id)
    WHERE n > 0 AND CASE measure WHEN 'error' THEN NOT realised_unstable WHEN 'crps' THEN NOT crps_unstable END
    WINDOW contest AS (PARTITION BY scenario_id, measure)
),

-- 3. Test each model against the best, replicate by replicate. The best was picked on the same
--    replicates, so the one-sided 5% is shared among the rivals (Bonferroni): the truly best model
--    is then marked as tied at least 95 times in 100.
--    A few huge errors would hide any gap behind their own variance, so the gaps are tested again,
--    capped at ten times the best's mean. A cap only lowers a mean, so that test is as valid.
bests AS MATERIALIZED (
    SELECT
        scenario_id, best_id AS model_id,
        10 * min(mean) FILTER (measure = 'error') AS error_cap,
        10 * min(mean) FILTER (measure = 'crps') AS crps_cap
    FROM stable
    GROUP BY scenario_id, best_id
),
gaps AS NOT MATERIALIZED (
    SELECT
        own.scenario_id, own.model_id, best.model_id AS best_id,
        own.squared_error - best.squared_error AS error_gap,
        own.crps - best.crps AS crps_gap,
        CASE WHEN error_gap > error_cap THEN error_cap ELSE error_gap END AS capped_error_gap,
        CASE WHEN crps_gap > crps_cap THEN crps_cap ELSE crps_gap END AS capped_crps_gap
    FROM shared AS own
    JOIN (FROM scored JOIN bests USING (scenario_id, model_id)) AS best
        USING (scenario_id, seed, replicate)
    WHERE own.model_id <> best.model_id
),
paired AS MATERIALIZED (
    SELECT
        scenario_id, model_id, best_id,
        unnest(['error', 'crps']) AS measure,
        unnest([avg(error_gap), avg(crps_gap)]) AS gap,
        unnest([stddev_samp(error_gap), stddev_samp(crps_gap)]) AS gap_sd,
        unnest([avg(capped_error_gap), avg(capped_crps_gap)]) AS capped_gap,
        unnest([stddev_samp(capped_error_gap), stddev_samp(capped_crps_gap)]) AS capped_gap_sd
    FROM gaps
    GROUP BY scenario_id, model_id, best_id
),
tested AS (
    SELECT
        scenario_id, model_id, measure,
        rank() OVER (PARTITION BY scenario_id, measure ORDER BY coalesce(over_best, mean)) AS place,
        nullif(n - 1, 0) AS df,
        -- The normal quantile, and then Student's: Abramowitz and Stegun, 26.2.22 and 26.7.5.
        sqrt(-2 * ln(0.05 / greatest(n_rivals, 1))) AS u,
        u - (2.30753 + 0.27061 * u) / (1 + 0.99229 * u + 0.04481 * u * u) AS z,
        z + (pow(z, 3) + z) / (4 * df)
            + (5 * pow(z, 5) + 16 * pow(z, 3) + 3 * z) / (96.0 * df * df) AS t,
        t * gap_sd / sqrt(n) AS margin,
        model_id = best_id OR coalesce(over_best = 1, false) AS is_best,
        is_best OR coalesce(gap <= margin AND capped_gap <= t * capped_gap_sd / sqrt(n), true) AS is_tied,
        -- A tie means "as good" only if it also rules out an error, or a CRPS, a quarter higher.
        (mean - gap) * (CASE measure WHEN 'error' THEN 1.25 * 1.25 ELSE 1.25 END - 1) AS tolerance,
        is_tied AND NOT is_best AND coalesce(gap + margin > tolerance, true) AS is_too_noisy
    FROM stable
    LEFT JOIN paired USING (scenario_id, model_id, measure, best_id)
),

results AS MATERIALIZED (
    SELECT *, sd / sqrt(nullif(n, 0)) AS mcse
    FROM means
    LEFT JOIN tested USING (scenario_id, model_id, measure)
)
SELECT
    s.study, s.scenario, s.dataset, s.simulator, s.params::JSON AS params, s.theta,
    m.model, m.uses,
    e.place AS "rank",
    sqrt(e.mean) / nullif(abs(e.mean_outcome), 0) AS relative_error,
    relative_error * e.mcse / (2 * nullif(e.mean, 0)) AS relative_error_mcse,
    e.is_tied AS tied_with_best,
    c.place AS crps_rank, c.mean AS crps, c.mcse AS crps_mcse, c.is_tied AS crps_tied_with_best,
    v.mean AS coverage95,
    coalesce(e.n, 0) AS replicates, coalesce(c.n, 0) AS crps_replicates, failed, intervals,
    realised_unstable AS unstable, crps_unstable,
    e.is_too_noisy AS too_noisy, c.is_too_noisy AS crps_too_noisy,
    s.simulator_version
FROM cells
JOIN study_scenarios AS s USING (scenario_id)
JOIN study_models AS m USING (model_id)
JOIN stability USING (scenario_id, model_id)
LEFT JOIN (FROM results WHERE measure = 'error') AS e USING (scenario_id, model_id)
LEFT JOIN (FROM results WHERE measure = 'crps') AS c USING (scenario_id, model_id)
LEFT JOIN (FROM results WHERE measure = 'coverage') AS v USING (scenario_id, model_id)
ORDER BY
    s.study, s.dataset, s.simulator, s.simulator_version, s.curve_id, s.theta,
    e.place NULLS LAST, m.position;
