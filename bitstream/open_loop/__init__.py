"""The syntax of a transformed group: motion trees and subband indices."""
