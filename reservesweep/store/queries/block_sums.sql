-- Sums for each of the `worlds` and `models`, with a world's replicates dealt to half-blocks.
WITH measured AS (
    SELECT
        *,
        (replicate + seed % $halves) % $halves AS half,
        CASE $measure WHEN 'realised' THEN squared_error WHEN 'claimed' THEN msep ELSE crps END AS loss,
        coalesce(outcome, reserve) AS scale
    FROM scored_results
)
SELECT
    world, half, place,
    coalesce(sum(loss), 0) AS loss_total,
    coalesce(sum(sqrt(abs(loss))), 0) AS loss_roots,
    count(loss) AS loss_count,
    coalesce(sum(scale), 0) AS scale_total,
    coalesce(sum(sqrt(abs(scale))), 0) AS scale_roots,
    count(scale) AS scale_count,
    count(*) AS tried, count(*) FILTER (failed) AS failed,
    count(covered) AS intervals, count(*) FILTER (covered = 1) AS covered
FROM measured
JOIN worlds USING (scenario_id)
JOIN models USING (model_id)
GROUP BY world, half, place
