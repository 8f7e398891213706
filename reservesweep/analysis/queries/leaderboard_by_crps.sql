SELECT * REPLACE (
    crps_rank AS "rank", crps_tied_with_best AS tied_with_best,
    crps_replicates AS replicates, crps_unstable AS unstable, crps_too_noisy AS too_noisy
)
FROM leaderboard
ORDER BY
    study, dataset, simulator, json_merge_patch(params, '{"theta": null}')::VARCHAR, theta,
    crps_rank NULLS LAST, model
