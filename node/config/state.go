package config

// None is the value of a setting that turns its default off.
const None = "none"

func setState(c *Config, value string) (err error) {
	c.State = ""
	c.Stateless = value == None
	if !c.Stateless {
		c.State, err = parsePath(value)
	}
	return err
}

// WantsDefaultState reports whether soma run has to choose the state folder. A node in
// another program has state only if State is set.
func (c *Config) WantsDefaultState() bool { return c.Collects() && c.State == "" && !c.Stateless }
