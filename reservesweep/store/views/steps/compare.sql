-- The rows of `comparisons`, for each of the `micro_models` and each of the `macro_models` that has
-- a lower `place`. The view that takes in these steps defines those two.
WITH losses AS NOT MATERIALIZED (
    SELECT scenario_id, seed, replicate, model_id, n_payments, reserve, msep, squared_error, outcome
    FROM scored_results
),
paired AS (
    -- The regr_ aggregates skip a pair if either side is NULL.
    SELECT
        a.scenario_id, a.model_id AS micro_id, b.model_id AS macro_id,
        avg(a.n_payments) AS mean_payments,
        count(a.outcome) AS outcomes,
        bool_and(abs(a.reserve - b.reserve) <= 1e-7 * abs(b.reserve)) AS same_reserve,
        bool_and(abs(a.msep - b.msep) <= 1e-7 * b.msep) AS same_msep,
        {
            n: regr_count(a.msep, b.msep),
            micro: regr_avgy(a.msep, b.msep), macro: regr_avgx(a.msep, b.msep),
            ss_micro: regr_syy(a.msep, b.msep), ss_macro: regr_sxx(a.msep, b.msep),
            ss_cross: regr_sxy(a.msep, b.msep)
        } AS claimed,
        {
            n: regr_count(a.squared_error, b.squared_error),
            micro: regr_avgy(a.squared_error, b.squared_error),
            macro: regr_avgx(a.squared_error, b.squared_error),
            ss_micro: regr_syy(a.squared_error, b.squared_error),
            ss_macro: regr_sxx(a.squared_error, b.squared_error),
            ss_cross: regr_sxy(a.squared_error, b.squared_error)
        } AS realised
    FROM (FROM losses JOIN micro_models USING (model_id)) AS a
    JOIN (FROM losses JOIN macro_models USING (model_id)) AS b USING (scenario_id, seed, replicate)
    WHERE a.place > b.place
    GROUP BY a.scenario_id, a.model_id, b.model_id
),
measured AS (
    SELECT
        scenario_id, micro_id, macro_id, mean_payments, measure,
        coalesce(CASE measure WHEN 'claimed' THEN same_msep ELSE same_reserve END, false) AS identical,
        CASE measure WHEN 'claimed' THEN claimed ELSE realised END AS sums
    FROM paired, (VALUES ('claimed'), ('realised')) AS measures (measure)
    WHERE measure = 'claimed' OR outcomes > 0
),
means AS (
    SELECT
        *, sums.n::BIGINT AS n, nullif(sums.micro, 0) AS a, nullif(sums.macro, 0) AS b
    FROM measured
),
stability AS MATERIALIZED (FROM cell_stability)
SELECT
    s.study, s.scenario, s.curve_id, s.dataset, s.simulator, s.params::JSON AS params, s.theta,
    micro.model AS micro, macro.model AS macro, measure,
    n AS replicates,
    coalesce(s.expected_payments, mean_payments) AS payments,
    sums.micro AS micro_msep, sums.macro AS macro_msep,
    identical,
    ln(a / b) AS log_ratio,
    sqrt(
        abs(sums.ss_micro / (a * a) + sums.ss_macro / (b * b) - 2 * sums.ss_cross / (a * b))
        / nullif(n * (n - 1.0), 0)
    ) AS log_ratio_mcse,
    CASE measure
        WHEN 'claimed' THEN x.claimed_unstable OR y.claimed_unstable
        ELSE x.realised_unstable OR y.realised_unstable
    END AS unstable,
    s.simulator_version
FROM means
JOIN stability AS x ON x.scenario_id = means.scenario_id AND x.model_id = micro_id
JOIN stability AS y ON y.scenario_id = means.scenario_id AND y.model_id = macro_id
JOIN study_scenarios AS s ON s.scenario_id = means.scenario_id
JOIN study_models AS micro ON micro.model_id = micro_id
JOIN study_models AS macro ON macro.model_id = macro_id
