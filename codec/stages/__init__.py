"""The stages that a plug-in can join, and how a stream finds its own. See docs/plugins.md."""
