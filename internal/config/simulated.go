package config

import (
	"cmp"

	"go.yaml.in/yaml/v3"
)

// ParseSimulated is Parse for a caller that brings its own servers and a simulated SMSC, to which
// every route leads, with its name as its system_id. What the text says about reaching Kafka, Redis
// and providers is not read, so it may be a real config, with its secrets absent. Without routes,
// it has one.
func ParseSimulated(name string, data []byte, s Servers, smsc string) (*Config, error) {
	c, err := source{servers: &s, smsc: smsc, noLogins: true, settings: contents{name: data}}.load(name)
	if err != nil {
		return nil, err
	}
	for _, r := range c.Routes {
		r.SystemID = r.Name
	}
	return c, nil
}

func simulated(root node, smsc string) node {
	if root.Kind != yaml.MappingNode {
		return root
	}
	routes, given := root.lookup("routes")
	if !given {
		routes = root.with(&yaml.Node{Kind: yaml.MappingNode}, root.place)
	}
	list := &yaml.Node{Kind: yaml.SequenceNode}
	for _, r := range routes.items() {
		list.Content = append(list.Content, simulatedRoute(r, smsc))
	}
	return root.with(overriding(root, map[string]*yaml.Node{"routes": list}), root.place)
}

func simulatedRoute(r node, smsc string) *yaml.Node {
	if r.Kind != yaml.MappingNode {
		return r.Node
	}
	name, _ := r.lookup("name")
	return overriding(r, map[string]*yaml.Node{
		"name": cmp.Or(name.Node, scalarNode("simulator")), "address": scalarNode(smsc), "id_format": scalarNode(IDSame),
	})
}

// overriding returns a mapping that has these keys, and merges in the rest of n's with their lines.
func overriding(n node, values map[string]*yaml.Node) *yaml.Node {
	m := &yaml.Node{Kind: yaml.MappingNode, Line: n.line}
	for key, value := range values {
		m.Content = append(m.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: key, Line: n.line}, value)
	}
	m.Content = append(m.Content, &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!merge", Value: "<<", Line: n.line}, n.Node)
	return m
}

func scalarNode(value string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: value} }
