use hyint::prelude::*;

hybrid_automaton! {
    automaton Deep {
        initial state S0 {
        initial state S1 {
        initial state S2 {
        initial state S3 {
        initial state S4 {
        initial state S5 {
        initial state S6 {
        initial state S7 {
        initial state S8 {
        initial state S9 {
        initial state S10 {
        initial state S11 {
        initial state S12 {
        initial state S13 {
        initial state S14 {
        initial state S15 {
        initial state S16 {
        initial state S17 {
        initial state S18 {
        initial state S19 {
        initial state S20 {
        initial state S21 {
        initial state S22 {
        initial state S23 {
        initial state S24 {
        initial state S25 {
        initial state S26 {
        initial state S27 {
        initial state S28 {
        initial state S29 {
        initial state S30 {
        initial state S31 {
        initial state S32 {
        initial state S33 {
        }}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}
    }
}

fn main() {}
