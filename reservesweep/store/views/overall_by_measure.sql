-- One row per study, simulator, measure and model, over all worlds. Each _low and _high is an end
-- of a 95% interval. The leading measure is the real error, or with no true future the claimed one.
CREATE VIEW overall_by_measure AS
SELECT
    study,
    unnest(from_json(answer, '{
        "simulator": "VARCHAR", "measure": "VARCHAR", "model": "VARCHAR",
        "rank": "BIGINT", "worlds": "BIGINT",
        "relative_error": "DOUBLE", "relative_error_low": "DOUBLE", "relative_error_high": "DOUBLE",
        "regret": "DOUBLE", "regret_low": "DOUBLE", "regret_high": "DOUBLE",
        "worst_regret": "DOUBLE", "worst_regret_low": "DOUBLE", "worst_regret_high": "DOUBLE",
        "best_share": "DOUBLE", "best_share_low": "DOUBLE", "best_share_high": "DOUBLE",
        "coverage95": "DOUBLE", "coverage95_low": "DOUBLE", "coverage95_high": "DOUBLE",
        "failed": "BIGINT", "unstable_worlds": "BIGINT",
        "is_leading": "BOOLEAN",
        "simulator_version": "VARCHAR"
    }'))
FROM current_answers
WHERE view_name = 'overall_by_measure'
ORDER BY study, place;
