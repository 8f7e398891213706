-- One row per replicate and model.
CREATE VIEW estimates AS
SELECT
    s.study, s.scenario, s.dataset, s.simulator, s.params::JSON AS params, s.theta,
    r.seed, r.replicate, m.model,
    CASE WHEN r.failed THEN 'failed' ELSE 'ok' END AS status,
    r.message, r.n_payments, r.reserve, r.msep, r.process_var, r.estimation_var, r.dispersion,
    r.outcome, to_json(r.details) AS details,
    $ENGINE AS engine, m.model_version, s.simulator_version,
    s.valuation, r.lower95, r.upper95, r.pit, r.crps, r.far_from_chain_ladder
FROM scored_results AS r
JOIN study_scenarios AS s USING (scenario_id)
JOIN study_models AS m USING (model_id);
