"""Running the tasks of an experiment: apart from each other, on workers, and so that an interrupted run resumes."""
