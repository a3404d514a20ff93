"""Risk factors: Cox's model, survival trees and rankings."""
