-- Private: a plan of no replicates withdraws the others of its scenario and model. What is stored
-- stays, and the rest is no longer pending: its version was wrong, and the work goes on elsewhere.
CREATE VIEW withdrawn_cells AS
SELECT DISTINCT scenario_id, model_id FROM study_plans WHERE replicates = 0;
