-- New archives are `grouped` by default. One that exists keeps the layout that it had by default, if it was given none.
INSERT INTO settings SELECT 'layout', 'single' FROM archive WHERE has_store OR EXISTS (SELECT FROM sensors)
ON CONFLICT (name) DO NOTHING;
