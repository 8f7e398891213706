-- One row per curve, pair of models and measure: where the two mean errors meet, along any numeric
-- parameter. `params` holds the others. Of two models at one level, `micro` was named later.
CREATE VIEW crossovers_along AS
WITH on_curves AS MATERIALIZED (FROM curve_points),

-- 1. Compare every two models, in just the scenarios that lie on a curve. The first two names
--    stand in for the views that the shared steps read.
scored_results AS NOT MATERIALIZED (FROM scored_results SEMI JOIN on_curves USING (scenario_id)),
cell_stability AS ($cell_stability),
micro_models AS (
    SELECT model_id, row_number() OVER (ORDER BY level, position, model_id) AS place
    FROM study_models
),
macro_models AS (FROM micro_models),
compared AS ($compare),

-- 2. Choose each curve's scale: x is the value, or its log, divided by `unit`. The shared steps
--    expect a bend of about 0.05 for each unit of x, as along ln(theta). Other parameters bend
--    more, about 0.6 over their whole range, as does the log of a + b * value^2. So that range is
--    12 units long.
scales AS (
    SELECT
        curve_id,
        along = 'theta' OR (min(value) > 0 AND max(value) >= 8 * min(value)) AS is_log,
        CASE
            WHEN along = 'theta' THEN 1
            WHEN is_log THEN ln(max(value) / min(value)) / 12
            ELSE (max(value) - min(value)) / 12
        END AS unit
    FROM on_curves
    GROUP BY curve_id, along
),
placed AS (
    SELECT
        compared.* REPLACE (on_curves.curve_id AS curve_id), along, value,
        CASE WHEN is_log THEN ln(value) ELSE value END / unit AS x
    FROM compared
    JOIN study_scenarios USING (study, scenario)
    JOIN on_curves USING (scenario_id)
    JOIN scales ON scales.curve_id = on_curves.curve_id
),

-- 3. Find the crossings, and turn them back into values.
crossed AS (
    SELECT
        *,
        [
            CASE WHEN is_log THEN exp(unit * x) ELSE unit * x END
            FOR x IN [x_root, x_root - half_width, x_root + half_width]
        ] AS found
    FROM ($cross)
    JOIN scales USING (curve_id)
)
SELECT
    study, dataset, simulator, params, micro, macro, measure, status, along,
    found[1] AS value,
    -- A found crossing lies within the grid, and beyond it the parameter may have no meaning.
    CASE WHEN along <> 'theta' AND found[2] < value_from THEN value_from ELSE found[2] END AS value_low,
    CASE WHEN along <> 'theta' AND found[3] > value_to THEN value_to ELSE found[3] END AS value_high,
    better_above, message, value_from, value_to,
    coarse, replicates, n_unstable AS unstable_values, curve_id, simulator_version
FROM crossed
ORDER BY study, dataset, simulator, along, params, measure, micro, macro;
