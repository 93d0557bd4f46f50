package rundir

// Pretrained records where a run's first weights and its preprocessing came from. The run no longer needs them.
type Pretrained struct {
	Source   string `json:"source"`             // a name on the hub, or a path
	Revision string `json:"revision,omitempty"` // the hub's commit
}
