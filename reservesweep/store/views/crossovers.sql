-- One row per theta-curve, micro model, macro model and measure: where the two mean errors meet.
-- On log-log scales, y = ln(micro MSEP / macro MSEP) is nearly straight in x = ln(theta), and the
-- crossover is its zero.
CREATE VIEW crossovers AS
WITH placed AS (
    SELECT *, 'theta' AS along, theta AS value, ln(theta) AS x FROM comparisons
)
SELECT
    study, dataset, simulator, params, micro, macro, measure, status,
    exp(x_root) AS theta,
    exp(x_root) * payments_per_theta AS payments,
    exp(x_root - half_width) * payments_per_theta AS payments_low,
    exp(x_root + half_width) * payments_per_theta AS payments_high,
    exp(x_root - half_width) AS theta_low,
    exp(x_root + half_width) AS theta_high,
    better_above AS better_when_large, coarse, replicates, message,
    curve_id, value_from AS theta_from, value_to AS theta_to, n_unstable AS unstable_sizes,
    simulator_version
FROM ($cross)
ORDER BY study, dataset, simulator, params, measure, micro, macro;
