-- Where y = ln(micro error / macro error) is zero, on each curve, for each pair and measure.
-- The view that takes in these steps defines `placed`: rows of `comparisons`, each with the `value`
-- of the parameter that its curve runs `along`, and that value's place `x` on a scale on which y is
-- nearly straight.
WITH points AS MATERIALIZED (
    SELECT
        *,
        dense_rank() OVER (ORDER BY curve_id, micro, macro, measure) AS curve,
        -- An unstable mean decides nothing.
        CASE WHEN NOT (identical OR unstable) THEN log_ratio END AS y,
        -- Widened by Student's t, which matters with few replicates: the factor is a fit to
        -- t(97.5%, replicates - 1) / 1.96, good to 2%.
        greatest(log_ratio_mcse, 1e-9)
            * (1 + 1.21 / nullif(replicates - 1, 0) + 4.27 / nullif(pow(replicates - 1, 2.5), 0)) AS se,
        y / se AS z
    FROM placed
),

-- 1. A point is clear if it lies three standard errors from zero. Noise alone crosses zero again
--    and again, so only a change of sign between clear points counts as a crossing.
clear_points AS (
    SELECT
        curve, x, value, sign(y) AS side,
        lag(x) OVER rising AS x_before,
        lag(value) OVER rising AS value_before,
        sign(y) <> lag(sign(y)) OVER rising AS crosses
    FROM points
    WHERE abs(z) >= 3
    WINDOW rising AS (PARTITION BY curve ORDER BY x)
),
crossings AS (
    SELECT
        curve,
        count(*) FILTER (crosses) AS n_crossings,
        min(x_before) FILTER (crosses) AS x_left,
        min(x) FILTER (crosses) AS x_right,
        arg_max(side, x) AS last_side,
        string_agg(printf('%g to %g', value_before, value), ', ' ORDER BY x) FILTER (crosses) AS places
    FROM clear_points
    GROUP BY curve
),

-- 2. Bracket a single crossing by the nearest points that are six standard errors clear, or else
--    by the ends of the grid: points picked for being barely clear would exaggerate the slope.
brackets AS (
    SELECT
        curve,
        coalesce(max(x) FILTER (x <= x_left AND abs(z) >= 6), min(x)) AS x_low,
        coalesce(min(x) FILTER (x >= x_right AND abs(z) >= 6), max(x)) AS x_high
    FROM points
    JOIN crossings USING (curve)
    WHERE n_crossings = 1 AND z IS NOT NULL
    GROUP BY curve
),

-- 3. Fit a line to the bracket. With two points this is plain interpolation. With more, each
--    weighs by its replicates, and those far from zero give the slope but hardly the level.
weighted AS (
    SELECT *, replicates / (1 + pow(z / 12, 2)) AS weight
    FROM points
    JOIN brackets USING (curve)
    WHERE x BETWEEN x_low AND x_high AND z IS NOT NULL
),
centred AS (
    SELECT
        *,
        weight / sum(weight) OVER bracket AS share,
        x - sum(weight * x) OVER bracket / sum(weight) OVER bracket AS dx
    FROM weighted
    WINDOW bracket AS (PARTITION BY curve)
),
lines AS (
    SELECT
        *,
        sum(share * dx * dx) OVER bracket AS spread,
        sum(share * dx * y) OVER bracket / spread AS slope,
        -sum(share * y) OVER bracket / nullif(slope, 0) AS root_dx
    FROM centred
    WINDOW bracket AS (PARTITION BY curve)
),
roots AS (
    SELECT
        curve, x_low, x_high,
        any_value(slope) AS slope,
        any_value(x - dx + root_dx) AS x_root,
        sqrt(sum(pow(influence * se, 2))) AS line_se,
        -- How far the line would be off at its root if y had a term x squared.
        abs(sum(influence * pow(dx - root_dx, 2))) AS bend_effect,
        exp(sum(influence * ln(nullif(payments, 0) / theta))) AS payments_per_theta,
        arg_min(y, x) AS y_low, arg_min(se, x) AS se_low,
        arg_max(y, x) AS y_high, arg_max(se, x) AS se_high
    FROM (SELECT *, share * (1 + dx * root_dx / spread) AS influence FROM lines)
    GROUP BY curve, x_low, x_high
),

-- 4. Measure the bend of the curve, as a share of its slope, with the best third point: a near
--    one is noisy, and a far one speaks of another part of the curve.
third_points AS (
    SELECT
        curve, abs(x - x_root) AS distance,
        (x - x_low) / (x_high - x_low) AS w,
        abs(slope * (x - x_low) * (x - x_high)) AS reach,
        abs(y - (1 - w) * y_low - w * y_high) / reach AS bend,
        sqrt(pow(se, 2) + pow((1 - w) * se_low, 2) + pow(w * se_high, 2)) / reach AS bend_se
    FROM points
    JOIN roots USING (curve)
    WHERE x <> x_low AND x <> x_high AND z IS NOT NULL
),
bends AS (
    SELECT curve, sqrt(bend * bend + bend_se * bend_se) AS bend, bend_se
    FROM third_points
    QUALIFY row_number() OVER (PARTITION BY curve ORDER BY bend_se + 0.02 * distance) = 1
),

-- 5. The 95% interval holds the Monte Carlo error and the interpolation error, with a safety
--    factor of 2.5. A bend that is lost in noise, or has no third point, counts as at most 0.05.
intervals AS (
    SELECT
        curve, x_root, payments_per_theta,
        1.96 * line_se / abs(slope) AS sampling,
        2.5 * bend_effect * CASE WHEN bend > 3 * bend_se THEN bend ELSE least(bend, 0.05) END
            AS interpolation,
        least(sqrt(sampling * sampling + interpolation * interpolation), 50) AS half_width
    FROM roots
    LEFT JOIN bends USING (curve)
    WHERE x_root BETWEEN x_low AND x_high
),

curves AS (
    SELECT
        curve, study, curve_id, along, dataset, simulator, micro, macro, measure,
        any_value(simulator_version) AS simulator_version,
        json_merge_patch(arg_max(params, length(params)), json_object(along, NULL)) AS params,
        CASE along WHEN 'theta' THEN 'size' ELSE 'value' END AS noun,
        sum(replicates)::BIGINT AS replicates,
        bool_and(identical) AS identical,
        count(z) AS n_points,
        count(*) FILTER (abs(z) < 3) AS n_unclear,
        count(*) FILTER (unstable AND NOT identical) AS n_unstable,
        count(*) AS n_values, min(value) AS value_from, max(value) AS value_to
    FROM points
    GROUP BY curve, study, curve_id, along, dataset, simulator, micro, macro, measure
)
SELECT
    study, curve_id, along, dataset, simulator, params, micro, macro, measure,
    CASE
        WHEN x_root IS NOT NULL THEN 'found'
        WHEN n_crossings > 1 THEN 'several'
        WHEN identical OR (n_crossings = 0 AND n_unclear + n_unstable = 0) THEN 'none_in_range'
        ELSE 'unresolved'
    END AS status,
    x_root, half_width, payments_per_theta,
    CASE WHEN last_side < 0 THEN micro WHEN last_side > 0 THEN macro END AS better_above,
    interpolation > sampling AS coarse,
    CASE
        WHEN interpolation > sampling
            THEN 'the grid is too coarse: most of the interval is interpolation error'
        WHEN x_root IS NOT NULL THEN NULL
        WHEN n_crossings > 1 THEN 'the curves cross at ' || along || ' ' || places
        WHEN identical AND measure = 'realised'
            THEN 'both models give the same reserve, so their real errors are equal at every ' || noun
        WHEN identical THEN 'both models claim the same MSEP at every ' || noun
        WHEN replicates = 0 AND measure = 'claimed' THEN 'no replicate has an MSEP from both models'
        WHEN n_unstable > 0 THEN printf(
            'the means are unstable at %d of %d %ss, and decide nothing', n_unstable, n_values, noun
        ) || CASE
            WHEN n_crossings = 0 AND n_unclear = 0 THEN '; at the others ' || better_above || ' is lower'
            ELSE ''
        END
        WHEN n_points = 0 THEN 'it takes two or more replicates in which both models have an error'
        WHEN n_crossings = 0 AND n_unclear = 0
            THEN better_above || CASE measure WHEN 'claimed' THEN ' claims' ELSE ' has' END
                || ' the lower error at every ' || noun || ' in the grid'
        ELSE printf(
            'the difference is within the Monte Carlo error at %d of %d %ss', n_unclear, n_points, noun
        )
    END AS message,
    replicates, value_from, value_to, n_unstable, simulator_version
FROM curves
LEFT JOIN crossings USING (curve)
LEFT JOIN intervals USING (curve)
